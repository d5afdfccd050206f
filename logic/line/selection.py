"""Phase selection: which of the six loops measures the fault.

A healthy loop can read anything, and an earth loop overreaches on a fault between two phases and
earth. So one earth loop is released for a fault of one phase, one phase loop for a fault of two,
and the three phase loops for a balanced state.
"""

import cmath
import math

from logic.kernel import Record, kernel
from logic.line.record import NEGATIVE, PHASE_LOOPS, POSITIVE, ZERO
from logic.line.signals import CURRENT, DROP, VOLTAGE, dot
from logic.phasor import magnitude, scaled, squared
from logic.port import ALL_PHASES, NEUTRAL

_STANDING_UNBALANCE = 0.04  # of the positive-sequence current
_UNBALANCED = 0.25
_COLLAPSED_PU = 0.6
_COLLAPSED_V2 = 0.2  # of the fall in V1; in an unbalanced fault it is above 0.5
_LEAST_V0_PER_V2 = 0.1  # a residual current without this voltage comes from a saturated CT
_DISPLACED_PU, _LEAST_V2_PER_V0 = 0.1, 0.07
_SOUND_PHASE = 0.55  # of V1 + V2, which is about the voltage before the fault
_QUIET_LOOP = 0.25  # the healthy pair's share of the change in a fault of one phase
_IN_LINE, _NEARLY_IN_LINE = math.cos(math.radians(30)), math.cos(math.radians(50))
_RESISTIVE_SHIFT = cmath.rect(1, math.radians(30))
_LEAST_SOURCE = 0.05  # line lengths, so that a stiff source leaves a voltage to judge by


@kernel
def loop_phases(loops: int) -> int:
    """The phase bits of a set of loops, with `NEUTRAL` for an earth loop."""
    pairs = loops >> 3
    return (loops | pairs | pairs << 1 | pairs >> 2) & ALL_PHASES | (NEUTRAL if loops & 7 else 0)


@kernel
def change_a(measured: Record, pair: int) -> complex:
    """What the fault has added to the current of the phase loop AB, BC or CA."""
    now, before = measured.signals.phasor[CURRENT], measured.disturbance.before[CURRENT]
    other = (pair + 1) % 3
    return now[pair] - now[other] - (before[pair] - before[other])


@kernel
def select(measured: Record) -> None:
    """A swing's current can drown a fault's, but the faulted loop stands still while it swings."""
    _by_sequences(measured)
    in_doubt = measured.swinging or (measured.balanced and not measured.disturbance.remembered)
    if measured.stopped and in_doubt:
        pairs = measured.stopped & PHASE_LOOPS
        several = pairs & (pairs - 1) != 0
        measured.selected = PHASE_LOOPS if several else pairs or measured.stopped


@kernel
def _by_sequences(measured: Record) -> None:
    current, voltage = measured.sequence[CURRENT], measured.sequence[VOLTAGE]
    i0, i1, i2 = (
        magnitude(current[ZERO]),
        magnitude(current[POSITIVE]),
        magnitude(current[NEGATIVE]),
    )
    v1, v2 = magnitude(voltage[POSITIVE]), magnitude(voltage[NEGATIVE])
    least_a, rated_v = measured.least_a / 3 + _STANDING_UNBALANCE * i1, measured.rated_v
    collapsed = v1 < _COLLAPSED_PU * rated_v and v2 < _COLLAPSED_V2 * (rated_v - v1)
    v0, rated_a = magnitude(voltage[ZERO]), measured.signals.rated[CURRENT]
    measured.displaced = (
        v0 > _DISPLACED_PU * rated_v and v2 < _LEAST_V2_PER_V0 * v0 and 3 * i0 < rated_a
    )
    measured.earthed = (
        i0 > least_a and v0 >= _LEAST_V0_PER_V2 * v2 and not (collapsed or measured.displaced)
    )
    measured.balanced = False
    if measured.open_phases:
        measured.selected = _beside_open_pole(measured)
        return
    if measured.earthed:
        phase = _single_phase(measured, i0, i2) if i2 > least_a else _lowest(measured, 0)
        if phase >= 0:
            measured.selected = 1 << phase
            return

    pair = _lowest(measured, 3) - 3
    if measured.disturbance.remembered:
        largest = 0.0
        for n in range(3):
            if squared(change_a(measured, n)) > largest:
                pair, largest = n, squared(change_a(measured, n))
        i1 = math.sqrt(largest / 3) - i2
    measured.balanced = collapsed or i2 < max(least_a, _UNBALANCED * i1)
    measured.selected = PHASE_LOOPS if measured.balanced else 8 << pair


@kernel
def _single_phase(measured: Record, i0: float, i2: float) -> int:
    """The phase of a single-phase fault, or -1.

    I2 and I0 line up in the faulted phase, but also in the healthy phase of a fault between the
    other two and earth. Only in the first case does V2 oppose V1 there.
    """
    current, voltage = measured.sequence[CURRENT], measured.sequence[VOLTAGE]
    phase, alignment = 0, -1.0
    for n in range(3):
        cosine = dot(current[NEGATIVE], current[ZERO] * measured.phase_turn[n]) / (i0 * i2)
        if cosine > alignment:
            phase, alignment = n, cosine
    sound_v = _SOUND_PHASE * (magnitude(voltage[POSITIVE]) + magnitude(voltage[NEGATIVE]))
    for other in range(phase + 1, phase + 3):
        if magnitude(measured.loops[other % 3].voltage) < sound_v:
            return -1
    if measured.disturbance.remembered:
        quiet = squared(change_a(measured, (phase + 1) % 3))
        if quiet < _QUIET_LOOP**2 * squared(change_a(measured, phase)):
            return phase
    turn = measured.phase_turn[phase]
    negative = voltage[NEGATIVE] - scaled(measured.sequence[DROP, NEGATIVE], _LEAST_SOURCE)
    opposed = dot(negative * turn.conjugate(), voltage[POSITIVE] * turn * _RESISTIVE_SHIFT) < 0
    return phase if opposed and alignment > (_NEARLY_IN_LINE if 2 * i0 > i2 else _IN_LINE) else -1


@kernel
def _lowest(measured: Record, first: int) -> int:
    """Of three loops, the one with the lowest voltage."""
    lowest, loops = first, measured.loops
    for n in range(first + 1, first + 3):
        if squared(loops[n].voltage) < squared(loops[lowest].voltage):
            lowest = n
    return lowest


@kernel
def _beside_open_pole(measured: Record) -> int:
    """Load now has all three sequences: take the closed loop with the least impedance.

    If both closed phases are low, their common loop is the one that does not overreach.
    """
    least, nearest, farthest_earth = math.inf, 0, 0.0
    pair, pair_ohm = 0, math.inf
    for n in range(6):
        if not loop_phases(1 << n) & measured.open_phases:
            ohm = magnitude(measured.impedance_ohm[n])
            if n >= 3:
                pair, pair_ohm = n, ohm
            elif ohm < least:
                least, nearest = ohm, n
            if n < 3:
                farthest_earth = max(farthest_earth, ohm)
    if pair_ohm < least or (pair_ohm < 1.5 * least and farthest_earth < 2 * least):
        return 1 << pair
    return 1 << nearest if least < math.inf else 0

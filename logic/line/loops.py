"""Direction, distance and its uncertainty, for a selected loop.

A loop's voltage is `distance * drop` plus the voltage across the fault, which is in phase with
the fault's current. Load does not show in the negative- and zero-sequence currents, nor in the
change of a current, so these stand in for the fault current, and load does not tilt the result
(Takagi and others, "Development of a new type fault locator using the one-terminal voltage and
current data").
"""

import cmath
import math

from logic.kernel import Record, kernel
from logic.line.record import FORWARD, NEGATIVE, REVERSE, ZERO
from logic.line.selection import change_a
from logic.line.signals import CURRENT, DROP, VOLTAGE, cross, dot, ratio
from logic.phasor import RING, magnitude, scaled, squared

SECTOR_DEG = (-20.0, 130.0)  # by how much a forward current lags the remembered voltage

_FAULT_ANGLE = cmath.rect(1, math.radians(sum(SECTOR_DEG) / 2))
_BALANCED_SECTOR = math.cos(math.radians(SECTOR_DEG[1] - SECTOR_DEG[0]) / 2)
_UNBALANCED_SECTOR = 0.0  # a half plane, for the negative sequence must agree as well
_BEHIND = 0.4  # V2 / drop is below 0 for a fault ahead, and above 1 for one behind
_LEAST_LEVER = 0.3
_LEAST_SHARE = 0.2  # of the other sequence current, for one to polarise
_UNCOMPENSATED = 2.5  # how much more the angle is in doubt if load is in it

_BLOCKS = 10
_PER_RIPPLE, _PER_OFFSET = 2.5, 0.25
_RATIO_ERROR = 0.002
_NOISE_PU = 0.0003


@kernel
def of_loop(phases: Record, loop: int) -> complex:
    """A loop's share of three phase quantities."""
    return phases[loop] if loop < 3 else phases[loop - 3] - phases[(loop - 2) % 3]


@kernel
def examine(measured: Record, n: int) -> None:
    """Fill in the direction and the distance of loop `n`."""
    loop, z1_ohm, sequence = measured.loops[n], measured.signals.z1_ohm, measured.sequence
    current = ratio(loop.drop, z1_ohm)
    loop.polarising = measured.memory.voltage * of_loop(measured.phase_turn, n)
    along = dot(current * _FAULT_ANGLE, loop.polarising)
    sequences = not (measured.balanced or measured.open_phases)
    sector = _UNBALANCED_SECTOR if sequences else _BALANCED_SECTOR
    limit = sector * math.sqrt(squared(current) * squared(loop.polarising))
    loop.direction = FORWARD if along > limit else REVERSE if along < -limit else 0
    i0, i2 = sequence[CURRENT, ZERO], sequence[CURRENT, NEGATIVE]
    has_i2 = squared(i2) > _LEAST_SHARE**2 * squared(i0)
    if sequences:
        kind = NEGATIVE if has_i2 else ZERO
        behind = ratio(sequence[VOLTAGE, kind], sequence[DROP, kind]).real > _BEHIND
        if behind != (loop.direction == REVERSE):
            loop.direction = 0

    impedance = measured.impedance_ohm[n]
    loop.resistance_ohm = cross(z1_ohm, impedance) / z1_ohm.imag
    loop.lever_v = 0
    if loop.direction != REVERSE and not measured.open_phases:
        i2 *= of_loop(measured.phase_turn, n).conjugate()
        if n < 3:
            if has_i2:
                _polarise(loop, i2)
            if squared(i0) > _LEAST_SHARE**2 * squared(i2):
                _polarise(loop, i0)
        elif measured.disturbance.remembered:
            _polarise(loop, change_a(measured, n - 3))
        elif sequences and not measured.earthed:
            _polarise(loop, i2)
    compensated = loop.lever_v > 0
    if n >= 3 or not compensated:
        _polarise(loop, current)
    loop.tilting_v = magnitude(loop.voltage - scaled(loop.drop, loop.distance))
    loop.tilting_v *= 1.0 if compensated else _UNCOMPENSATED


@kernel
def _polarise(loop: Record, fault_current: complex) -> None:
    """One estimate of the distance. The first that can be made is the best."""
    lever = cross(loop.drop, fault_current)
    if lever > _LEAST_LEVER * math.sqrt(squared(loop.drop) * squared(fault_current)):
        distance = cross(loop.voltage, fault_current) / lever
        if loop.lever_v == 0:
            loop.distance = loop.farthest = distance
            loop.lever_v = lever / magnitude(fault_current)
        loop.farthest = max(loop.farthest, distance)


@kernel
def uncertainty_v(measured: Record, n: int, transient_share: float) -> float:
    """A bound on the error in loop `n`'s voltage phasor.

    In a settled fault, the voltage at the fault is a sine wave. Whatever else the last cycle of
    it holds (a CVT's transient, a saturated CT, the time before the fault) has also leaked into
    the phasor, by an amount that the rest betrays. A CVT can also ring at the system frequency,
    which leaves no such trace: `transient_share` of the recent fall in voltage allows for that.
    """
    signals, loop = measured.signals, measured.loops[n]
    cycle, history = signals.cycle, signals.history
    first, second = n % 3, (n + 1) % 3
    distance = min(max(loop.distance, 0.0), 1.5)
    wave = scaled(loop.voltage - scaled(loop.drop, distance), math.sqrt(2)) * cycle.turn.conjugate()
    blocks = min(_BLOCKS, cycle.whole)
    at, taken, total, squares = cycle.head, 0, 0.0, 0.0
    for block in range(blocks):
        count, rest = (block + 1) * cycle.whole // blocks - taken, 0.0
        for _ in range(count):
            rest += history[at, VOLTAGE, first] - distance * history[at, DROP, first] - wave.real
            if n >= 3:
                rest -= history[at, VOLTAGE, second] - distance * history[at, DROP, second]
            wave *= cycle.step
            at = at - 1 if at else RING - 1
        taken, total, squares = taken + count, total + rest, squares + rest * rest / count
    offset = total / taken
    ripple = math.sqrt(max(squares / taken - offset * offset, 0.0))

    voltage = signals.phasor[VOLTAGE]
    steady = magnitude(voltage[first]) + (magnitude(voltage[second]) if n >= 3 else 0.0)
    fall = magnitude(of_loop(measured.memory.lagging, n) - loop.voltage)
    return (
        _PER_RIPPLE * ripple
        + _PER_OFFSET * abs(offset)
        + transient_share * fall
        + _RATIO_ERROR * steady
        + _NOISE_PU * measured.rated_v
    )

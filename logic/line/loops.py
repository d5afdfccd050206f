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
from logic.line.record import FORWARD, NEGATIVE, PHASE_LOOPS, POSITIVE, REVERSE, ZERO
from logic.line.selection import change_a
from logic.line.signals import CURRENT, DROP, VOLTAGE, cross, ratio, side
from logic.phasor import magnitude, scaled, squared

SECTOR_DEG = (-20.0, 130.0)  # by how much a forward current lags the remembered voltage

_FAULT_ANGLE = cmath.rect(1, math.radians(sum(SECTOR_DEG) / 2))
_BALANCED_SECTOR = math.cos(math.radians(SECTOR_DEG[1] - SECTOR_DEG[0]) / 2)
_PLAIN_SECTOR = math.cos(math.radians(40))
_DROWNED = 0.03
_FAULTED_PU = 0.5
_CROSS_COUNTRY_CYCLES = 10.0
_VETO_PU, _SETTLED_PU = 0.04, 0.015  # a voltage that has an angle; and once it stands still
_BEHIND = 0.4  # V2 / drop is below 0 for a fault ahead, and above 1 for one behind
_LEAST_LEVER = 0.3
_LEAST_SHARE = 0.2  # of the other sequence current, for one to polarise
_UNCOMPENSATED = 3.0  # how much more the angle is in doubt if load is in it
_SWAMPED = 12.0  # and if load has turned the loop's current right away from the fault's


@kernel
def of_loop(phases: Record, loop: int) -> complex:
    """A loop's share of three phase quantities."""
    return phases[loop] if loop < 3 else phases[loop - 3] - phases[(loop - 2) % 3]


@kernel
def examine_selected(measured: Record) -> None:
    """Fill in the direction and the distance of each selected loop."""
    current = measured.sequence[CURRENT]
    drowned = measured.balanced and measured.selected != PHASE_LOOPS  # a loop stopped in a swing
    drowned = drowned and squared(current[NEGATIVE]) > _DROWNED**2 * squared(current[POSITIVE])
    sequences = (drowned or not measured.balanced) and not measured.open_phases
    ahead = False
    for n in range(6):
        if measured.selected >> n & 1:
            _direct(measured, n, sequences)
            _range(measured, n, not measured.open_phases)
            ahead |= measured.loops[n].direction == FORWARD
    recent = measured.disturbance.cycles < _CROSS_COUNTRY_CYCLES  # too soon for a swing
    if sequences and recent and measured.selected and not ahead:
        for n in range(5, -1, -1):
            if _has_own_fault(measured, n):
                measured.selected = 1 << n
                _direct(measured, n, False)
                _range(measured, n, False)
                return


@kernel
def _has_own_fault(measured: Record, n: int) -> bool:
    """Whether a loop has a plain fault ahead while one behind, on other phases, rules I2 and I0."""
    loop, memory, turn = measured.loops[n], measured.memory.voltage, measured.phase_turn
    if squared(loop.voltage) > (_FAULTED_PU * measured.rated_v) ** 2 * (1 if n < 3 else 3):
        return False
    for phase in (n % 3, n if n < 3 else (n + 1) % 3):
        current = measured.signals.phasor[CURRENT, phase]
        if squared(current) < measured.signals.rated[CURRENT] ** 2:
            return False
        if side(current * _FAULT_ANGLE, memory * turn[phase], _BALANCED_SECTOR) != FORWARD:
            return False
    return side(loop.drop, memory * of_loop(turn, n), _PLAIN_SECTOR) == FORWARD


@kernel
def _direct(measured: Record, n: int, sequences: bool) -> None:
    """The remembered voltage gives the direction. The present one and V2 must agree."""
    loop, sequence = measured.loops[n], measured.sequence
    current = ratio(loop.drop, measured.signals.z1_ohm) * _FAULT_ANGLE
    loop.polarising = measured.memory.voltage * of_loop(measured.phase_turn, n)
    direction = side(current, loop.polarising, 0.0 if sequences else _BALANCED_SECTOR)
    if measured.memory.unfed_cycles > 0 and direction != measured.memory.side:
        direction = 0
    settled = measured.stopped >> n & 1
    if squared(loop.voltage) > ((_SETTLED_PU if settled else _VETO_PU) * measured.rated_v) ** 2:
        present = side(current, loop.voltage, _BALANCED_SECTOR)
        if settled and present:
            direction = present
        elif present == -direction:  # in a swing, the memory may be of the far source
            direction = present if sequences else 0
    if sequences:
        has_i2 = squared(sequence[CURRENT, NEGATIVE]) > _LEAST_SHARE**2 * squared(
            sequence[CURRENT, ZERO]
        )
        kind = NEGATIVE if has_i2 else ZERO
        behind = ratio(sequence[VOLTAGE, kind], sequence[DROP, kind]).real > _BEHIND
        if behind != (direction == REVERSE):
            direction = 0
    loop.direction = direction


@kernel
def _range(measured: Record, n: int, sequences: bool) -> None:
    loop, z1_ohm = measured.loops[n], measured.signals.z1_ohm
    i0, i2 = measured.sequence[CURRENT, ZERO], measured.sequence[CURRENT, NEGATIVE]
    loop.resistance_ohm = cross(z1_ohm, measured.impedance_ohm[n]) / z1_ohm.imag
    loop.lever_v = 0
    i2 *= of_loop(measured.phase_turn, n).conjugate()
    tried = False
    if loop.direction != REVERSE and sequences:
        if n < 3:
            by_i2 = squared(i2) > _LEAST_SHARE**2 * squared(i0)
            other, by_other = i0, squared(i0) > _LEAST_SHARE**2 * squared(i2)
        else:
            by_i2 = not (measured.balanced or measured.earthed)
            other, by_other = change_a(measured, n - 3), measured.disturbance.remembered
        if by_i2:
            _polarise(loop, i2)
        if by_other:
            _polarise(loop, other)
        tried = by_i2 or by_other
    compensated = loop.lever_v > 0
    if n >= 3 or not compensated:
        _polarise(loop, ratio(loop.drop, z1_ohm))
    loop.tilting_v = magnitude(loop.voltage - scaled(loop.drop, loop.distance))
    if not compensated:
        loop.tilting_v *= _SWAMPED if tried else _UNCOMPENSATED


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

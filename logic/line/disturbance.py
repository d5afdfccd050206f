"""What the system was like before the fault: its currents, and the voltage that polarises.

A *jump* is a change in a current, from one cycle to the next, well above the changes that went
before. A swing or a drifting frequency raises that threshold along with the change.
"""

import math

from logic.kernel import Record, kernel
from logic.line.record import POSITIVE
from logic.line.signals import CURRENT, DROP, VOLTAGE, cross, cycle_ago, ratio
from logic.phasor import magnitude, scaled, sequence, squared

LONG_AGO = 1e6
LEARNING_CYCLES = 1.5  # of data before a jump can be told from a steady change

_JUMP_RATIO = 2.0
_STEADY_SHARE = 0.15  # of the current's peak: a greater change in a cycle is not steady
_SAME_JUMP_CYCLES = 1.25
_APART_CYCLES = 2.0  # from the last jump, for the phasors to be clean again
_REMEMBER_CYCLES = 25.0

_SOUND_PU = 0.7
_HEALTHY_PU = 0.8  # a single sample must show more
_COLLAPSED_PU = 0.4  # of the swing-centre voltage
_COLLAPSE_CYCLES = 0.6  # a swing would have to slip at over 12 Hz
_POLARISING_PU = 0.1
_MEMORY_CYCLES = 2.0
_FREE_RUNNING_CYCLES = 6.0


@kernel
def detect(measured: Record) -> None:
    state, signals = measured.disturbance, measured.signals
    state.jump_cycles += measured.tick
    state.cycles += measured.tick
    state.remembered = state.remembered and state.cycles < _REMEMBER_CYCLES
    peaks_a = state.peaks_a
    if measured.usable_cycles < 1 + measured.tick:
        for n in range(len(peaks_a)):
            peaks_a[n] = 0
        return

    change_a = 0.0
    for phase in range(3):
        now_a = signals.history[signals.cycle.head, CURRENT, phase]
        change_a = max(change_a, abs(now_a - cycle_ago(signals, CURRENT, phase)))
    usual_a = max(peaks_a[2], peaks_a[3], peaks_a[4])
    if measured.usable_cycles < LEARNING_CYCLES:
        peaks_a[2] = max(peaks_a[2], change_a)
    elif (
        change_a > measured.least_a + _JUMP_RATIO * usual_a
        and state.jump_cycles > _SAME_JUMP_CYCLES
    ):
        peak_a = math.sqrt(2) * magnitude(measured.sequence[CURRENT, POSITIVE])
        steady = usual_a < measured.least_a + _STEADY_SHARE * peak_a
        if steady and state.jump_cycles > _APART_CYCLES and _was_sound(measured):
            state.cycles, state.remembered = 0, True
            _copy(state.snapshots[1], state.before)
        state.jump_cycles = 0

    peaks_a[0] = max(peaks_a[0], change_a)
    state.quarter += 4 * measured.tick
    if state.quarter >= 1:
        for n in range(len(peaks_a) - 1, 0, -1):
            peaks_a[n] = peaks_a[n - 1]
        peaks_a[0] = state.quarter = 0
        _copy(state.snapshots[0], state.snapshots[1])
        _copy(signals.phasor, state.snapshots[0])


@kernel
def _was_sound(measured: Record) -> bool:
    """Whether the older snapshot shows load, rather than a fault, a swing or a dead line."""
    snapshot = measured.disturbance.snapshots[1]
    for phase in range(3):
        if not (measured.open_phases | measured.lost_phases) >> phase & 1 and not _healthy(
            snapshot[VOLTAGE, phase], snapshot[DROP, phase], _SOUND_PU * measured.rated_v
        ):
            return False
    return not measured.was_seen


@kernel
def _healthy(voltage: complex, drop: complex, least_v: float) -> bool:
    """Whether both ends of the line are above `least_v`, and not far apart in angle."""
    return min(squared(voltage), squared(voltage - drop)) > max(least_v**2, 1.5 * squared(drop))


@kernel
def _copy(source: Record, target: Record) -> None:
    for kind in range(3):
        for phase in range(3):
            target[kind, phase] = source[kind, phase]


@kernel
def remember(measured: Record) -> None:
    """Follow the positive-sequence voltage slowly, and run on when it collapses.

    A remembered angle drifts, so after some cycles it is tied to the fault current instead.
    """
    memory, rated_v = measured.memory, measured.rated_v
    voltage, current = measured.sequence[VOLTAGE, POSITIVE], measured.sequence[CURRENT, POSITIVE]
    measured.disturbance.healthy_cycles += measured.tick
    measured.disturbance.collapse_cycles += measured.tick
    memory.unfed_cycles += measured.tick
    if measured.usable_cycles > 0:
        _glance(measured)
    if measured.ready and squared(voltage) > (_POLARISING_PU * rated_v) ** 2:
        weight = measured.tick / _MEMORY_CYCLES if memory.voltage != 0 else 1.0
        memory.voltage += scaled(voltage - memory.voltage, weight)
        memory.unfed_cycles = memory.per_ampere = 0
    elif measured.ready and squared(current) > measured.least_a**2:
        if memory.unfed_cycles < _FREE_RUNNING_CYCLES:
            memory.per_ampere = ratio(memory.voltage, current)
        else:
            memory.voltage = memory.per_ampere * current
    elif memory.unfed_cycles > _FREE_RUNNING_CYCLES:
        memory.voltage = memory.per_ampere = 0

    for phase in range(3):
        now = measured.signals.phasor[VOLTAGE, phase]
        if measured.ready:
            memory.lagging[phase] += scaled(now - memory.lagging[phase], measured.tick)
        else:  # whatever the voltage turns out to be, it may only just have fallen to that
            memory.lagging[phase] = scaled(now + 1e-9, rated_v / magnitude(now + 1e-9))


@kernel
def _glance(measured: Record) -> None:
    """Judge a single sample, as a space vector, for a fault that comes before any phasor."""
    signals, rated_v = measured.signals, measured.rated_v
    now, operator = signals.history[signals.cycle.head], measured.phase_turn[2]
    v, u = now[VOLTAGE], now[DROP]
    to_phasor = scaled(signals.cycle.turn, math.sqrt(2))
    voltage = sequence(complex(v[0]), complex(v[1]), complex(v[2]), operator) * to_phasor
    drop = sequence(complex(u[0]), complex(u[1]), complex(u[2]), operator) * to_phasor
    if _healthy(voltage, drop, _HEALTHY_PU * rated_v):
        measured.disturbance.healthy_cycles = 0
        if not measured.ready:
            measured.memory.voltage, measured.memory.unfed_cycles = voltage, 0
    elif (
        measured.disturbance.healthy_cycles < _COLLAPSE_CYCLES
        and measured.usable_cycles < 2 * LEARNING_CYCLES
        and abs(cross(drop, voltage)) < _COLLAPSED_PU * rated_v * magnitude(drop)
    ):
        measured.disturbance.collapse_cycles = 0

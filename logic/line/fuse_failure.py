"""60: fuse-failure supervision. A lost voltage looks like a fault, but changes no current.

Two signs block the zones at once, which is before a zone's window has filled:

- a voltage falls suddenly, and the currents stay as they were;
- the voltages are unbalanced, and the currents are not.

Within a cycle the block latches, so that a fault elsewhere cannot lift it, and after three it
raises the alarm. It clears when all three voltages are back, or the line is dead.
"""

from pydantic import Field

from logic.element import Element, Role
from logic.kernel import Record, kernel, record
from logic.line.record import NEGATIVE, POSITIVE, ZERO
from logic.line.signals import CURRENT, VOLTAGE
from logic.phasor import magnitude, squared
from logic.port import ALL_PHASES, Breaker, Hold
from logic.settings import ElementSettings

_LATCH_CYCLES, _SUDDEN_LATCH_CYCLES = 1.0, 0.25
_ALARM_CYCLES = 3.0
_NONE_PU, _NONE_CYCLES = 0.05, 25.0
_LOAD_PU = 1.2
_RESTORE_CYCLES = 1.5
_RECENT_CYCLES = 2.0
_USUAL_CYCLES = 3.0
_STANDING_UNBALANCE = 0.08
_WEAKEST_SOURCE = 0.125
_LOAD_DRIFT = 0.05
_FLOWING = 0.25  # of the least current measured: a charging current will do
_STEADY_PU = 0.03


class Settings(ElementSettings):
    voltage_change_pct: float = Field(
        12.0,
        ge=5,
        le=50,
        description="The sudden fall, or the unbalance, in voltage that a current must explain.",
    )
    healthy_voltage_pct: float = Field(
        75.0, ge=40, le=90, description="Each phase is above this when the fuses are sound."
    )


STATE = record(
    known="?",  # the usual values have been measured
    usual_a=("f8", 3),
    usual_v=("f8", 3),
    explained="?",  # the currents changed along with the present fall in voltage
    faulted="?",  # likewise, for as long as it stays low
    suspect_cycles="f8",
    healthy_cycles="f8",
    latched="u1",
    low_cycles="f8",
)


@kernel
def step(settings: Record, state: Record, measured: Record, verdict: Record) -> None:
    if not measured.ready:
        verdict.held = Hold.NO_DATA
    else:
        _supervise(settings, state, measured, verdict)
    verdict.operated = state.latched if state.low_cycles > _ALARM_CYCLES else 0


@kernel
def _supervise(settings: Record, state: Record, measured: Record, verdict: Record) -> None:
    phasor, least_a = measured.signals.phasor, measured.least_a
    change_v = settings.voltage_change_pct / 100 * measured.rated_v
    healthy_v = settings.healthy_voltage_pct / 100 * measured.rated_v
    changed = measured.disturbance.jump_cycles < _RECENT_CYCLES
    current, voltage = measured.sequence[CURRENT], measured.sequence[VOLTAGE]
    load_a, rated_a = magnitude(current[POSITIVE]), measured.signals.rated[CURRENT]
    unbalance_a = least_a / 2
    if not state.faulted:  # a source too weak to feed an eighth of the load is no source
        unbalance_a += _STANDING_UNBALANCE * min(load_a, rated_a)
        unbalance_a += _WEAKEST_SOURCE * rated_a * magnitude(voltage[NEGATIVE]) / measured.rated_v
    unbalanced_v = max(squared(voltage[NEGATIVE]), squared(voltage[ZERO])) > change_v**2
    unbalanced_a = max(squared(current[NEGATIVE]), squared(current[ZERO])) > unbalance_a**2
    like_load = load_a < _LOAD_PU * rated_a and not unbalanced_a
    if not state.known:  # the voltages may have been lost before the relay started
        state.known = True
        collapsed = measured.disturbance.collapse_cycles < _RECENT_CYCLES and not unbalanced_v
        changed = collapsed or not like_load
        for phase in range(3):
            state.usual_a[phase] = magnitude(phasor[CURRENT, phase])
            state.usual_v[phase] = measured.rated_v

    weight = measured.tick / _USUAL_CYCLES
    low, fallen, flowing, sound, sunk = 0, False, False, False, False
    for phase in range(3):
        size_a, size_v = magnitude(phasor[CURRENT, phase]), magnitude(phasor[VOLTAGE, phase])
        state.usual_a[phase] += (size_a - state.usual_a[phase]) * weight
        state.usual_v[phase] += (size_v - state.usual_v[phase]) * weight
        changed |= abs(size_a - state.usual_a[phase]) > least_a + _LOAD_DRIFT * size_a
        flowing |= size_a > _FLOWING * least_a
        low |= 1 << phase if size_v < healthy_v else 0
        if not measured.open_phases >> phase & 1:
            fallen |= state.usual_v[phase] - size_v > change_v
            sunk |= state.usual_v[phase] < healthy_v
            steady = abs(size_v - state.usual_v[phase]) < _STEADY_PU * measured.rated_v
            sound |= steady and size_v > healthy_v
    if fallen:
        state.explained |= changed
    else:  # a voltage that sinks slowly is in a swing
        state.explained = sunk
    state.faulted = state.explained if fallen else state.faulted and low != 0

    lost = not state.explained if fallen else unbalanced_v and not unbalanced_a
    if like_load and measured.disturbance.jump_cycles > _NONE_CYCLES:  # energised without them
        highest_v = max(state.usual_v[0], state.usual_v[1], state.usual_v[2])
        lost |= highest_v < _NONE_PU * measured.rated_v and load_a > least_a
    # An open line's voltages decay without any current too, but all three of them.
    live = flowing or sound or measured.inputs.breaker == Breaker.CLOSED
    suspect = low & ~measured.open_phases != 0 and lost and live and not measured.displaced
    state.suspect_cycles = state.suspect_cycles + measured.tick if suspect else 0
    lost_all = state.latched == ALL_PHASES and state.low_cycles > _ALARM_CYCLES
    opened = measured.inputs.breaker == Breaker.OPEN
    dead = low == ALL_PHASES and not live and (opened or not lost_all)
    state.healthy_cycles = state.healthy_cycles + measured.tick if dead or not low else 0
    if state.suspect_cycles > (_SUDDEN_LATCH_CYCLES if fallen else _LATCH_CYCLES):
        state.latched |= low
    elif state.healthy_cycles > _RESTORE_CYCLES:
        state.latched = state.low_cycles = 0
    state.low_cycles += measured.tick if state.latched & low and live else 0
    verdict.started = low if suspect else state.latched
    measured.lost_phases = state.latched
    measured.fuse_failed = suspect or state.latched & ~measured.open_phases != 0


ELEMENT = Element(
    key="fuse_failure",
    label="60",
    title="Fuse-failure supervision",
    logical_node="GAPC",
    settings=Settings,
    state=STATE,
    step=step,
    derive=lambda *_: {"enabled": True},
    role=Role.ALARM,
)

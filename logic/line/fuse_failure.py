"""60: fuse-failure supervision. A lost voltage looks like a fault, but changes no current.

Two signs block the zones at once, which is before a zone's window has filled:

- a voltage falls suddenly, and the currents stay as they were;
- the voltages are unbalanced, and the currents are not.

A block that has lasted three cycles raises the alarm and latches, so that a fault elsewhere
cannot lift it. It clears when all three voltages are back.
"""

from pydantic import Field

from logic.element import Element, Role
from logic.kernel import Record, kernel, record
from logic.line.record import NEGATIVE, POSITIVE, ZERO
from logic.line.signals import CURRENT, VOLTAGE
from logic.phasor import magnitude, squared
from logic.port import Breaker, Hold
from logic.settings import ElementSettings

_LATCH_CYCLES = 3.0
_RESTORE_CYCLES = 1.5
_RECENT_CYCLES = 2.0
_USUAL_CYCLES = 3.0
_STANDING_UNBALANCE = 0.08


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
    suspect_cycles="f8",
    healthy_cycles="f8",
    latched="u1",
)


@kernel
def step(settings: Record, state: Record, measured: Record, verdict: Record) -> None:
    if not measured.ready:
        verdict.held, verdict.operated = Hold.NO_DATA, state.latched
        return
    phasor, least_a = measured.signals.phasor, measured.least_a
    change_v = settings.voltage_change_pct / 100 * measured.rated_v
    changed = measured.disturbance.jump_cycles < _RECENT_CYCLES
    weight = measured.tick / _USUAL_CYCLES if state.known else 1.0
    low, fallen, flowing = 0, False, False
    for phase in range(3):
        size_a, size_v = magnitude(phasor[CURRENT, phase]), magnitude(phasor[VOLTAGE, phase])
        state.usual_a[phase] += (size_a - state.usual_a[phase]) * weight
        state.usual_v[phase] += (size_v - state.usual_v[phase]) * weight
        changed |= abs(size_a - state.usual_a[phase]) > least_a + 0.05 * size_a
        fallen |= state.usual_v[phase] - size_v > change_v
        flowing |= size_a > least_a
        low |= 1 << phase if size_v < settings.healthy_voltage_pct / 100 * measured.rated_v else 0
    state.known = True
    state.explained = fallen and (state.explained or changed)

    current, voltage = measured.sequence[CURRENT], measured.sequence[VOLTAGE]
    unbalance_a = least_a / 2 + _STANDING_UNBALANCE * magnitude(current[POSITIVE])
    unbalanced_v = max(squared(voltage[NEGATIVE]), squared(voltage[ZERO])) > change_v**2
    unbalanced_a = max(squared(current[NEGATIVE]), squared(current[ZERO])) > unbalance_a**2
    lost = not state.explained and (fallen or (unbalanced_v and not unbalanced_a))
    # An open line's voltage decays without any current too.
    live = flowing or measured.inputs.breaker == Breaker.CLOSED
    suspect = low != 0 and lost and live
    state.suspect_cycles = state.suspect_cycles + measured.tick if suspect else 0
    state.healthy_cycles = 0 if low or unbalanced_v else state.healthy_cycles + measured.tick
    if state.suspect_cycles > _LATCH_CYCLES:
        state.latched |= low
    elif state.healthy_cycles > _RESTORE_CYCLES:
        state.latched = 0
    verdict.started, verdict.operated = low if suspect else 0, state.latched
    measured.fuse_failed = suspect or state.latched != 0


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

"""87TF: sub-cycle differential protection for a transformer that was steadily carrying load.

A loaded core is below its knee, and only a change of voltage can drive it into saturation. That
changes the load current first, as an external fault does. So if the first thing to change, against
the cycle before, is the differential current itself, the cause is inside the zone, and there is no
need to wait for harmonics or a flat stretch. Standing errors of ratio and tap drop out.

The element gets one chance for each disturbance, then waits for calm.
"""

import math
from collections.abc import Mapping

from pydantic import Field

from logic.element import Element
from logic.kernel import Record, kernel, record
from logic.phasor import magnitude
from logic.port import Hold
from logic.settings import ElementSettings, System
from logic.transformer.measure import leading_phases, pair
from logic.transformer.nameplate import Transformer
from logic.transformer.waveshape import LEAST_SAMPLES_PER_CYCLE, combined, median

_CALM_CYCLES = 3.0
_CHANCE_CYCLES = 0.95  # after one cycle, the cycle before is disturbed too
_LEAST_LOAD_PU = 0.08
_LEAST_VOLTAGE_PU = 0.75
_LOAD_SHARE = 0.02  # added to the pickup: more than a tap step leaves
_INFLOW_TO_GO_ON, _INFLOW_TO_TRIP = 0.35, 0.6  # the differential's share of all the change
_HEAVY_PU, _HEAVY_CYCLES = 1.5, 0.125


class Settings(ElementSettings):
    pickup_pu: float | None = Field(
        None, ge=0.02, le=5, description="Least sudden change of differential current that trips."
    )
    confirm_cycles: float = Field(
        0.3, ge=0.2, le=0.7, description="How long the change must stay above the pickup."
    )


STATE = record(
    calm="i8",  # samples
    age="i8",  # samples since the disturbance began, or 0
    threshold_pu="f8",  # for samples
    inflow="f8",  # sums since then: of the change of differential current
    total="f8",  # and of the changes of all windings' currents
    change_pu=("f8", 3),
    energy=("f8", 3),
    above=("f8", 3),  # samples above the threshold, for each pair of limbs
    heavy="i8",
)


def derive(settings: Settings, plate: Transformer, system: System) -> Mapping[str, object]:
    fast_enough = system.sample_rate_hz >= LEAST_SAMPLES_PER_CYCLE * system.frequency_hz
    if settings.enabled and not fast_enough:
        raise ValueError(f"needs {LEAST_SAMPLES_PER_CYCLE} samples a cycle; set enabled = false")
    return {"enabled": fast_enough, "pickup_pu": round(0.03 * plate.ct_oversize(), 3)}


@kernel
def step(settings: Record, state: Record, m: Record, verdict: Record) -> None:
    if not m.ready:
        state.calm = state.age = 0
        verdict.held = Hold.NO_DATA
        return
    total_pu = 0.0
    for p in range(3):
        state.change_pu[p] = 0.0
    for w in range(m.windings):
        square = 0.0
        for p in range(m.phases):
            state.change_pu[p] += m.change_pu[w, p]
            square += m.change_pu[w, p] ** 2
        total_pu += math.sqrt(square)

    if not state.age:
        state.threshold_pu = settings.pickup_pu + _LOAD_SHARE * m.through_pu
        if total_pu < math.sqrt(2) * state.threshold_pu:
            state.calm = state.calm + 1 if _in_service(settings, m) else 0
            return
        armed, state.calm = state.calm > _CALM_CYCLES * m.cycle.samples, 0
        if not armed:
            return
        state.inflow = state.total = 0.0
        state.heavy = 0
        for k in range(3):
            state.above[k] = state.energy[k] = 0.0

    state.age += 1
    state.inflow += combined(state.change_pu)
    state.total += total_pu
    if state.inflow < _INFLOW_TO_GO_ON * state.total or (
        state.age > _CHANCE_CYCLES * m.cycle.samples
    ):
        state.age = 0
    else:
        _judge(settings, state, m, verdict)


@kernel
def _judge(settings: Record, state: Record, m: Record, verdict: Record) -> None:
    """Count the measured samples above the threshold, and trip on enough of them."""
    if not (m.inputs.estimated or m.screen.replaced):
        for k in range(3):
            state.energy[k] += state.change_pu[k] ** 2
            state.above[k] += abs(pair(m, k, state.change_pu)) > state.threshold_pu
        state.heavy += combined(state.change_pu) > math.sqrt(2) * max(_HEAVY_PU, state.threshold_pu)
    cycles = median(state.above) / m.cycle.samples
    if state.inflow < _INFLOW_TO_TRIP * state.total or cycles < _HEAVY_CYCLES / 2:
        return
    verdict.started = leading_phases(state.energy)
    heavy = state.heavy >= max(_HEAVY_CYCLES * m.cycle.samples, 3)
    if heavy or cycles >= settings.confirm_cycles:
        verdict.operated = verdict.started


@kernel
def _in_service(settings: Record, m: Record) -> bool:
    """Every phase is loaded, the core is not saturating, and no voltage is sagging."""
    if m.external or m.overexcited or combined(m.second_pu) > settings.pickup_pu / 2:
        return False
    for p in range(m.phases):
        if m.bias_pu[p] - m.differential_pu[p] < _LEAST_LOAD_PU:
            return False
        for w in range(m.windings):
            low = magnitude(m.meter.voltage[w, p]) * m.per_volt[w] < _LEAST_VOLTAGE_PU
            if m.meter.voltage_ready[w] and low:
                return False
    return True


FAST_DIFFERENTIAL = Element(
    "fast_differential", "87TF", "Sub-cycle differential", "PDIF", Settings, STATE, step, derive
)

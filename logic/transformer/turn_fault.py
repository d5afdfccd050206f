"""87QE: shorted turns under inrush, found between the humps of magnetising current.

Inrush swamps the negative sequence for seconds after energising. But for part of each cycle
every limb is out of saturation, and the current of shorted turns then shows by itself: an arch
of a small sinusoid on the two pairs of limbs that share the faulty one, and nothing on the third.
A trip needs that arch in every cycle, and no flat stretch in between. It needs no voltages.
"""

from collections.abc import Mapping

from pydantic import Field

from logic.element import Element
from logic.kernel import Record, kernel, record
from logic.port import PHASE_A, Hold
from logic.settings import ElementSettings, System
from logic.transformer.nameplate import Transformer
from logic.transformer.waveshape import LEAST_SAMPLES_PER_CYCLE

_FLAT_SHARE = 0.5  # of the pickup
_RIPPLE_SHARE = 0.001  # of the peak, added to the pickup
_ARCH_CYCLES = 1 / 12
_STEADY = 1.4  # the most that an arch's value changes along it
_HEALTHY_SHARE = 0.5  # the most that the third pair shows
_LARGEST_PU, _LARGEST_SHARE = 0.25, 0.25  # a larger arch could be a hump of inrush
_QUICK_TIMES_PICKUP = 5.0


class Settings(ElementSettings):
    pickup_pu: float | None = Field(
        None, ge=0.005, le=1, description="Least current between the humps of inrush that trips."
    )
    confirm_cycles: int = Field(
        4, ge=2, le=100, description="How long it must last; one cycle at five times the pickup."
    )


STATE = record(
    mismatch="f8",  # of the through current, the most that the tap and the CTs leave
    unbroken=("i8", 3),  # samples since each pair of limbs last lay flat
    quick=("i8", 3),  # likewise, against the higher threshold
    arch=("i8", 3),  # samples of the arch that is under way
    arch_pu=("f8", 3),
    # For each limb:
    since_arch=("i8", 3),
    arches=("i8", 3),  # in successive cycles
)


def derive(settings: Settings, plate: Transformer, system: System) -> Mapping[str, object]:
    samples = system.sample_rate_hz / system.frequency_hz
    possible = plate.phases == 3 and samples >= 2 * LEAST_SAMPLES_PER_CYCLE
    if settings.enabled and not possible:
        raise ValueError("needs three phases and 30 samples a cycle; set enabled = false")
    return {"enabled": possible, "pickup_pu": round(0.012 * plate.ct_oversize(), 3)}


def prepare(state: Record, _: Settings, plate: Transformer, __: System) -> None:
    state["mismatch"] = 2 * plate.mismatch()


@kernel
def step(settings: Record, state: Record, m: Record, verdict: Record) -> None:
    found = m.pair_sinusoid_pu
    peak_pu = max(m.pair_peak_pu[0], m.pair_peak_pu[1], m.pair_peak_pu[2])
    error_pu = state.mismatch * m.through_pu + _RIPPLE_SHARE * peak_pu
    pickup_pu = settings.pickup_pu + error_pu
    for k in range(3):
        flat = found[k] < _FLAT_SHARE * pickup_pu or m.external
        state.unbroken[k] = 0 if flat else state.unbroken[k] + 1
        small = found[k] < _QUICK_TIMES_PICKUP * settings.pickup_pu + error_pu
        state.quick[k] = 0 if flat or small else state.quick[k] + 1
        arched = m.shapes[k].arched and (
            pickup_pu < found[k] < max(_LARGEST_PU, _LARGEST_SHARE * peak_pu)
        )
        if arched and state.arch_pu[k] / _STEADY < found[k] < state.arch_pu[k] * _STEADY:
            state.arch[k] += 1
        else:
            state.arch[k], state.arch_pu[k] = 0, found[k] if arched else 0.0

    samples = m.cycle.samples
    for healthy in range(3):
        one, other = (healthy + 1) % 3, (healthy + 2) % 3
        state.since_arch[healthy] += 1
        unbroken = min(state.unbroken[one], state.unbroken[other])
        if not unbroken or state.since_arch[healthy] > 1.5 * samples:
            state.arches[healthy] = 0
        arch = max(state.arch[one], state.arch[other]) >= _ARCH_CYCLES * samples
        alone = found[healthy] < _HEALTHY_SHARE * min(found[one], found[other])
        due = not state.arches[healthy] or state.since_arch[healthy] > 0.75 * samples
        if arch and alone and due:
            state.arches[healthy] += 1
            state.since_arch[healthy] = 0
        if state.arches[healthy] and unbroken > samples / 2:
            phases = PHASE_A << other if m.limbs_are_phases else PHASE_A << one | PHASE_A << other
            verdict.started |= phases
            quick = min(state.quick[one], state.quick[other]) >= samples
            slow = min(state.arches[healthy], unbroken / samples) >= settings.confirm_cycles
            if m.overexcited:
                verdict.held = Hold.OVEREXCITATION
            elif m.ready and (quick or slow):
                verdict.operated |= phases
    if not m.ready:
        verdict.held = Hold.NO_DATA


TURN_FAULT = Element(
    "turn_fault", "87QE", "Turn fault under inrush", "PDIF", Settings, STATE, step, derive, prepare
)

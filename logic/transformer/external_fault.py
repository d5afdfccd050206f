"""The external-fault detector, which makes the differential elements wary of CT saturation.

A CT needs some milliseconds to saturate, and recovers in every cycle. For that long a fault
outside the zone drives a large current through the transformer with next to no differential
current, which no internal fault does. The detector looks for that in the samples, and in the
phasors for a fault that began while the relay could not see.
"""

import math
from collections.abc import Mapping

from pydantic import Field

from logic.element import Element, Role
from logic.kernel import Record, kernel, record
from logic.port import Hold
from logic.settings import ElementSettings, System
from logic.transformer.nameplate import Transformer

_SAMPLE_SHARE = 0.25  # of the bias, the most that an unsaturated differential sample reaches
_SUDDEN_SHARE = 0.6  # of the pickup, for a change since the cycle before
_PHASOR_SHARE = 1.5
_CONFIRM_CYCLES = 1 / 16


class Settings(ElementSettings):
    pickup_pu: float = Field(
        1.6, ge=0.5, le=20, description="Through current that means an external fault."
    )
    hold_s: float = Field(
        0.1, ge=0.02, le=5, description="How long the elements stay wary after it has gone."
    )


STATE = record(counts=("i8", 3), phases="u1", left="i8")


def derive(_: Settings, __: Transformer, ___: System) -> Mapping[str, object]:
    return {"enabled": True}


@kernel
def step(settings: Record, state: Record, m: Record, verdict: Record) -> None:
    state.left = max(state.left - 1, 0)
    if not state.left:
        state.phases = 0
    for p in range(m.phases):
        bias_pu = change_pu = 0.0
        for w in range(m.windings):
            bias_pu += abs(m.winding_pu[w, p]) / 2
            change_pu += abs(m.change_pu[w, p]) / 2
        peak_pu = math.sqrt(2) * settings.pickup_pu
        sudden = m.ready and change_pu > _SUDDEN_SHARE * peak_pu
        passing = m.good > 0 and (bias_pu > peak_pu or sudden)
        passing = passing and abs(m.differential_now_pu[p]) < _SAMPLE_SHARE * bias_pu
        state.counts[p] = state.counts[p] + 1 if passing else 0
        outflow_pu = m.bias_pu[p] - m.differential_pu[p] / _PHASOR_SHARE
        if state.counts[p] >= _CONFIRM_CYCLES * m.cycle.samples or (
            m.ready and outflow_pu > settings.pickup_pu / 2 and m.bias_pu[p] > settings.pickup_pu
        ):
            state.phases |= 1 << p
            state.left = int(settings.hold_s * m.cycle.sample_rate_hz)
    m.external = state.left > 0
    verdict.operated = state.phases
    if not m.good:
        verdict.held = Hold.NO_DATA


EXTERNAL_FAULT = Element(
    "external_fault",
    "87T-EXT",
    "External-fault detector",
    "PHAR",
    Settings,
    STATE,
    step,
    derive,
    role=Role.ALARM,
)

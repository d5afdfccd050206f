"""Open pole: one phase without current while the other two carry load.

The open phase's loops are then left out, for their voltage may be anything, and the sequence
currents, which now hold load, neither select nor polarise. The other loops keep protecting.
"""

import math

from logic.element import Element, Role
from logic.kernel import Record, kernel, record
from logic.line.signals import CURRENT
from logic.phasor import magnitude
from logic.port import Hold
from logic.settings import ElementSettings

_PICKUP_CYCLES = 1.5
_HEALTHY_PU = 0.7
_INDUCED = 0.1  # of the other phases' current


class Settings(ElementSettings):
    pass


STATE = record(cycles="f8")


@kernel
def step(settings: Record, state: Record, measured: Record, verdict: Record) -> None:
    if not measured.meter.current_ready[0]:
        verdict.held = Hold.NO_DATA
        return
    current = measured.signals.phasor[CURRENT]
    sizes_a = magnitude(current[0]), magnitude(current[1]), magnitude(current[2])
    found = 0
    for phase in range(3):
        others_a = min(sizes_a[(phase + 1) % 3], sizes_a[(phase + 2) % 3])
        if others_a > 2 * measured.least_a and sizes_a[phase] < max(
            measured.least_a, _INDUCED * min(others_a, measured.signals.rated[CURRENT])
        ):
            found = 1 << phase
    # A fault between two phases of an unloaded line has the same currents.
    closed_v = magnitude(measured.loops[3 + ((found >> 1) + 1) % 3].voltage)
    healthy = closed_v > _HEALTHY_PU * math.sqrt(3) * measured.rated_v and not measured.was_seen
    state.cycles = state.cycles + measured.tick if found and healthy else 0
    if found != measured.open_phases:
        measured.open_phases = found if state.cycles > _PICKUP_CYCLES else 0
    verdict.operated = measured.open_phases


ELEMENT = Element(
    key="open_pole",
    label="OPEN-POLE",
    title="Open-pole detection",
    logical_node="GAPC",
    settings=Settings,
    state=STATE,
    step=step,
    derive=lambda *_: {"enabled": True},
    role=Role.ALARM,
)

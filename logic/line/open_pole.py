"""Open pole: one phase without current while the other two carry load.

The open phase's loops are then left out, for their voltage may be anything, and the sequence
currents, which now hold load, neither select nor polarise. The other loops keep protecting.

On an unloaded line an open pole passes for a blown fuse. It is recognised when a fault drives
current through the other phases alone.
"""

import math

from logic.element import Element, Role
from logic.kernel import Record, kernel, record
from logic.line.signals import CURRENT
from logic.phasor import magnitude
from logic.port import Hold
from logic.settings import ElementSettings

_PICKUP_CYCLES = 1.5
_HEALTHY_PU = 0.7 * math.sqrt(3)
_DEAD_PU = 0.5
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
        none_a = max(
            measured.least_a / 2, _INDUCED * min(others_a, measured.signals.rated[CURRENT])
        )
        if others_a > measured.least_a and sizes_a[phase] < none_a:
            # A fault between two phases of an unloaded line has the same currents. It lowers
            # their voltage, and leaves the third phase's.
            if magnitude(measured.loops[phase].voltage) < _DEAD_PU * measured.rated_v:
                measured.open_phases = 1 << phase
            if (
                magnitude(measured.loops[3 + (phase + 1) % 3].voltage)
                > _HEALTHY_PU * measured.rated_v
            ):
                found = 1 << phase
        if measured.lost_phases == 1 << phase and sizes_a[phase] < none_a:
            measured.open_phases = 1 << phase
        if sizes_a[phase] > 2 * none_a or max(sizes_a) < measured.least_a:
            measured.open_phases &= ~(1 << phase)
    state.cycles = state.cycles + measured.tick if found and not measured.was_seen else 0
    if state.cycles > _PICKUP_CYCLES:
        measured.open_phases = found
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

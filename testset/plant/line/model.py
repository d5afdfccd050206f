"""The line's circuit: transposed pi sections between two buses."""

import itertools
from collections.abc import Sequence

import numpy as np

from testset.plant.circuit import EARTH, Rows, balanced
from testset.plant.line.tables import Line, LineFault
from testset.plant.network import Network

_SAME_PLACE_PCT = 0.01


def add_line(
    network: Network, line: Line, buses: Sequence[Rows], faults: Sequence[LineFault]
) -> tuple[Rows, Rows]:
    """Returns the terminals at the local and the remote end, which are left to be connected."""
    marks = _marks_pct(line, [f.location_pct for f in faults if f.place in ("line", "parallel")])
    leak = line.base.leak_siemens / len(marks)
    nodes: dict[str, list[Rows]] = {"line": [network.nodes(3, leak) for _ in marks]}
    currents = _add_sections(network, line, marks, nodes["line"])
    if line.parallel_mutual_ohm:
        nodes["parallel"] = [buses[0], *(network.nodes(3, leak) for _ in marks[2:]), buses[1]]
        beside = _add_sections(network, line, marks, nodes["parallel"])
        for share, own, other in zip(np.diff(marks) / 100, currents, beside, strict=True):
            mutual = balanced(0, share * complex(*line.parallel_mutual_ohm))
            network.stamp(own, other, mutual)
            network.stamp(other, own, mutual)
    for fault in faults:
        if fault.place in nodes:
            place = nodes[fault.place][np.abs(np.subtract(marks, fault.location_pct)).argmin()]
        else:
            place = buses[fault.place == "beyond"]
            if fault.location_pct > _SAME_PLACE_PCT:
                bus, place, share = place, network.nodes(3, leak), fault.location_pct / 100
                network.series(bus, place, share * line.z1, share * line.z0)
        network.shunt_fault(place, line.base, fault)
    return nodes["line"][0], nodes["line"][-1]


def _marks_pct(line: Line, faults_pct: list[float]) -> list[float]:
    """Where the sections meet."""
    marks = [0.0, 100.0]
    for mark in [*faults_pct, *np.linspace(0, 100, line.sections + 1)]:
        if min(abs(mark - other) for other in marks) > _SAME_PLACE_PCT:
            marks.append(mark)
    return sorted(marks)


def _add_sections(
    network: Network, line: Line, marks_pct: list[float], nodes: Sequence[Rows]
) -> list[Rows]:
    nanofarad = balanced(line.c1_nf_per_km, line.c0_nf_per_km) * line.length_km
    currents: list[Rows] = []
    for share, ends in zip(np.diff(marks_pct) / 100, itertools.pairwise(nodes), strict=True):
        currents.append(network.series(*ends, share * line.z1, share * line.z0))
        for end in ends:
            network.admittance(end, [EARTH] * 3, 0.5e-9j * network.omega * share * nanofarad)
    return currents

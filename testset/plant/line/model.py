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
    ohm = own_ohm = balanced(line.z1, line.z0)
    if line.parallel_mutual_ohm:
        nodes["parallel"] = [buses[0], *(network.nodes(3, leak) for _ in marks[2:]), buses[1]]
        mutual_ohm = balanced(0, complex(*line.parallel_mutual_ohm))
        ohm = np.block([[own_ohm, mutual_ohm], [mutual_ohm, own_ohm]])
    farad = balanced(line.c1_nf_per_km, line.c0_nf_per_km) * line.length_km * 1e-9
    half_siemens = np.kron(np.eye(len(nodes)), 0.5j * network.omega * farad)
    towers = [
        [node for circuit in nodes.values() for node in circuit[n]] for n in range(len(marks))
    ]
    for share, (start, end) in zip(np.diff(marks) / 100, itertools.pairwise(towers), strict=True):
        network.series(start, end, share * ohm)
        for tower in (start, end):
            network.admittance(tower, [EARTH] * len(tower), share * half_siemens)
    for fault in faults:
        if fault.place in nodes:
            place = nodes[fault.place][np.abs(np.subtract(marks, fault.location_pct)).argmin()]
        else:
            place = buses[fault.place == "beyond"]
            if fault.location_pct > _SAME_PLACE_PCT:
                bus, place, share = place, network.nodes(3, leak), fault.location_pct / 100
                network.series(bus, place, share * own_ohm)
        network.shunt_fault(place, line.base, fault)
    return nodes["line"][0], nodes["line"][-1]


def _marks_pct(line: Line, faults_pct: list[float]) -> list[float]:
    """Where the sections meet."""
    marks = [0.0, 100.0]
    for mark in [*faults_pct, *np.linspace(0, 100, line.sections + 1)]:
        if min(abs(mark - other) for other in marks) > _SAME_PLACE_PCT:
            marks.append(mark)
    return sorted(marks)

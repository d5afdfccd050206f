"""The channels of an SV data set: their order, their phases and their scales."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import groupby

from node.scl.document import Document, Node, ancestor, children, text
from wire.iec61850 import AMPERES_PER_COUNT, VOLTS_PER_COUNT

_KINDS = {"TCTR": "I", "TVTR": "V"}
_STANDARD_SCALES = {"I": AMPERES_PER_COUNT, "V": VOLTS_PER_COUNT}
_PHASE_IN_PREFIX = re.compile(r"[IUV](\d\d|nn|)([ABCN])$")  # I01A in IEC 61869-9, InnA in 9-2LE

NodeKey = tuple[str, str, str, str, str]
"""A logical node: IED, logical device, prefix, class and instance."""


class UnusableError(Exception):
    """Why the relay cannot subscribe to a stream."""


@dataclass(frozen=True)
class Member:
    """A channel: `kind` is I or V, and `phase` is empty if nothing in the file gives it."""

    reference: str
    kind: str
    phase: str
    group: str  # the number that a prefix gives to a set of phases
    scale: float | None  # if not the standard's


class Channels:
    """Reads the data sets of one file."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._phases = {
            _key(text(node, "iedName"), node): text(equipment, "phase").upper()
            for substation in children(document.root, "Substation")
            for equipment in substation.iter("{*}SubEquipment")
            for node in children(equipment, "LNode")
        }

    def members(self, data_set: Node) -> list[Member]:
        """Raises `UnusableError` unless each is an INT32 current or voltage with its quality."""
        ied = ancestor(data_set, "IED")
        nodes = {
            (text(device, "inst"), *(text(node, a) for a in ("prefix", "lnClass", "inst"))): node
            for device in children(ied, "AccessPoint/Server/LDevice")
            for node in children(device, "LN")
        }
        members = []
        for (key, name), entries in groupby(
            children(data_set, "FCDA"), lambda e: (_key(text(ied, "name"), e), text(e, "doName"))
        ):
            _, device, prefix, kind, instance = key
            reference, node = f"{device}/{prefix}{kind}{instance}.{name}", nodes.get(key[1:])
            if kind not in _KINDS:
                raise UnusableError(f"{reference} is not a sampled current or voltage (TCTR, TVTR)")
            parts = [p for e in entries for p in self._parts(node, name, text(e, "daName"))]
            if not parts or parts != ["instMag.i", "q"] * (len(parts) // 2):
                raise UnusableError(
                    f"{reference} is sent as {', '.join(parts) or 'nothing'}, not as instMag.i "
                    "followed by q"
                )
            group, phase = (_PHASE_IN_PREFIX.findall(prefix) or [("", "")])[0]
            phase = self._phases[key] if self._phases.get(key) in tuple("ABCN") else phase
            scale = self._scale(node, name, _KINDS[kind], reference)
            members += [Member(reference, _KINDS[kind], phase, group, scale)] * (len(parts) // 2)
        if not members:
            raise UnusableError("its data set is empty")
        return members

    def _parts(self, node: Node | None, name: str, attribute: str) -> list[str]:
        """The plain attributes in an entry. Without type templates, 9-2LE's are assumed."""
        if attribute not in ("", "instMag"):
            return [attribute]
        path = [name, attribute] if attribute else [name]
        document = self._document
        declared = None if node is None else document.type_of(document.declared(node, path))
        if attribute:
            return [f"instMag.{text(b, 'name')}" for b in children(declared, "BDA")] or [
                "instMag.i"
            ]
        names = [text(a, "name") for a in children(declared, "DA") if text(a, "fc") == "MX"]
        return [p for n in names or ["instMag", "q"] if n for p in self._parts(node, name, n)]

    def _scale(self, node: Node | None, name: str, kind: str, reference: str) -> float | None:
        if node is None:
            return None
        if self._document.number(node, [name, "sVC", "offset"]):
            raise UnusableError(f"{reference} has an offset in its scaling")
        scale = self._document.number(node, [name, "sVC", "scaleFactor"])
        if not scale or math.isclose(scale, _STANDARD_SCALES[kind], rel_tol=1e-5):
            return None
        if not 0 < scale < math.inf:
            raise UnusableError(f"{reference} has the scale factor {scale}")
        return scale


def _key(ied: str, entry: Node) -> NodeKey:
    device, prefix, kind, instance = (
        text(entry, attribute) for attribute in ("ldInst", "prefix", "lnClass", "lnInst")
    )
    return ied, device, prefix, kind, instance


def channel_names(members: list[Member]) -> list[str]:
    """IA, IB, IC and IN for the first set of currents, IA2 and so on for the next, and IX1, IX2
    for those that belong to no set. Voltages likewise."""
    names = [""] * len(members)
    for kind in _STANDARD_SCALES:
        places = [n for n, member in enumerate(members) if member.kind == kind]
        phases = [members[n].phase for n in places]
        if not any(phases) and len(places) in (3, 4):
            phases = list("ABCN"[: len(places)])
        sets: list[dict[str, int]] = []
        before = ""
        for n, phase in zip(places, phases, strict=True):
            group = members[n].group
            if not sets or not phase or phase in sets[-1] or "" in sets[-1] or group != before:
                sets.append({})
            sets[-1][phase], before = n, group
        used: Counter[bool] = Counter()
        for each in sets:
            is_set = len(each) > 1
            used[is_set] += 1
            for phase, n in each.items():
                number = "" if is_set and used[is_set] == 1 else used[is_set]
                names[n] = f"{kind}{phase if is_set else 'X'}{number}"
    return names

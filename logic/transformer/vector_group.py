"""Vector groups (IEC 60076-1) and the matrices that undo their phase shifts."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_GROUP = re.compile(r"(YN|ZN|Y|Z|D|I)((?:\+?(?:yn|zn|y|z|d|i|auto|a)\d{0,2})+)", re.IGNORECASE)
_WINDING = re.compile(r"(\+?)(yn|zn|y|z|d|i|auto|a)(\d*)")


@dataclass(frozen=True)
class Connection:
    """How one winding is connected."""

    kind: str  # "y", "d", "z", "i" (single-phase) or "a" (a tapping of the first winding)
    earthed: bool
    clock: int  # it lags the first winding by 30 degrees an hour


def parse(group: str) -> tuple[Connection, ...]:
    """The windings of a group such as "YNd1" or "YNa0d11", without a buried "+d"."""
    match = _GROUP.fullmatch(re.sub(r"[\s,/()-]", "", group))
    if not match:
        raise ValueError(f'"{group}" is not a vector group: write it like "Dyn11" or "YNyn0d1"')
    first = Connection(match[1][0].lower(), len(match[1]) == 2, 0)
    windings = [first]
    for buried, letters, hour in _WINDING.findall(match[2].lower()):
        if buried:
            continue
        kind = letters[0]
        earthed = first.earthed if kind == "a" else letters.endswith("n")
        shifted = (kind in "dz") != (first.kind in "dz")
        if (kind == "i") != (first.kind == "i") or (kind == "a" and first.kind != "y"):
            raise ValueError(f'"{group}" joins windings that cannot share a core')
        if shifted and not hour:
            raise ValueError(f'"{group}" lacks the clock number after "{letters}", as in "Dyn11"')
        clock = int(hour or 0)
        possible = {"a": (0,), "i": (0, 6)}.get(kind, range(shifted, 12, 2))
        if clock not in possible:
            hours = ", ".join(map(str, possible))
            raise ValueError(f'in "{group}" the clock number after "{letters}" must be {hours}')
        windings.append(Connection(kind, earthed, clock))
    return tuple(windings)


def shift(hours: int, keep_zero_sequence: bool = False) -> NDArray[np.float64]:
    """The matrix that advances an ABC set by 30 degrees an hour, and retards an ACB set as much.

    That is what the windings do, so it holds sample by sample and for either rotation.
    """
    row, column = np.indices((3, 3))
    matrix = 2 / 3 * np.cos(np.radians(30 * hours + 120 * (column - row)))
    return matrix + (np.cos(np.pi / 2 * hours) / 3 if keep_zero_sequence else 0.0)

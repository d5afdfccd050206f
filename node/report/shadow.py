"""A second copy of a zone's logic, run over its trace to learn what it measured on each sample."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from logic.port import PORT
from wire.jit import Bytes, entry
from wire.memory import address_of, call, record_at

_port_at = record_at(PORT)


class Shadow:
    """`unit` is a fresh one, to be copied. Of `fields`, those that its `measured` has are kept."""

    def __init__(self, unit: np.void, protect: int, fields: tuple[str, ...]) -> None:
        self._unit, self._protect = np.frombuffer(bytearray(unit.tobytes()), np.uint8), protect
        known: Any = unit.dtype["measured"].fields
        places = {name: known[name] for name in fields if name in known}
        self._kept = np.dtype([(name, kind) for name, (kind, _) in places.items()])
        self._picks = np.concatenate(
            [at + np.arange(kind.itemsize) for kind, at in places.values()]
        )

    def run(self, rows: NDArray[Any]) -> NDArray[Any]:
        """The kept fields after each of the next rows of the trace."""
        kept = np.empty((len(rows), len(self._picks)), np.uint8)
        _run(self._protect, self._unit, rows, self._picks, kept)
        return kept.reshape(-1).view(self._kept)


@entry
def _run(
    protect: int, unit: Bytes, rows: NDArray[Any], picks: NDArray[np.int64], kept: Bytes
) -> None:
    port = _port_at(address_of(unit))
    for n in range(len(rows)):
        port.inputs = rows[n].inputs
        call(protect, address_of(port))
        for k in range(len(picks)):
            kept[n, k] = unit[picks[k]]

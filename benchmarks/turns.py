"""Contenders taking turns, and how much a virtual machine's host disturbed each turn."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

_CALM = 0.005  # half of the share of time that would decide a 99th percentile


def take_turns(
    contenders: Mapping[str, Callable[[], Result]], rounds: int
) -> Iterator[tuple[str, dict[str, list[Result]]]]:
    """A heading and the results by name: for every turn, then for the calm ones if they differ."""
    every: dict[str, list[Result]] = defaultdict(list)
    calm: dict[str, list[Result]] = {name: [] for name in contenders}
    shares = []
    for name, turn in list(contenders.items()) * rounds:
        began_s, before_s = time.monotonic(), _stolen_s()
        every[name].append(turn())
        shares.append((_stolen_s() - before_s) / (time.monotonic() - began_s))
        if shares[-1] < _CALM:
            calm[name].append(every[name][-1])
    yield f"All {len(shares)} turns. The host stole up to {max(shares):.1%} of one.", every
    count = sum(map(len, calm.values()))
    if 0 < count < len(shares):
        heading = f"The {count} turns of which it stole under {_CALM:.1%}."
        yield heading, {name: results for name, results in calm.items() if results}


def _stolen_s() -> float:
    """How long this machine's processors have been ready to run while the host ran others."""
    return int(Path("/proc/stat").read_text().split(maxsplit=9)[8]) / os.sysconf("SC_CLK_TCK")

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
    turns = []
    for name, turn in list(contenders.items()) * rounds:
        began_s, before_s = time.monotonic(), _stolen_s()
        result = turn()
        turns.append((name, result, (_stolen_s() - before_s) / (time.monotonic() - began_s)))
    worst = max(share for _, _, share in turns)
    yield f"All {len(turns)} turns. The host stole up to {worst:.1%} of one.", _by_name(turns)
    calm = [(name, result, share) for name, result, share in turns if share < _CALM]
    if 0 < len(calm) < len(turns):
        yield f"The {len(calm)} turns of which it stole under {_CALM:.1%}.", _by_name(calm)


def _by_name(turns: list[tuple[str, Result, float]]) -> dict[str, list[Result]]:
    results = defaultdict(list)
    for name, result, _ in turns:
        results[name].append(result)
    return results


def _stolen_s() -> float:
    """The time, summed over the processors, that they were ready while the host ran others."""
    return int(Path("/proc/stat").read_text().split(maxsplit=9)[8]) / os.sysconf("SC_CLK_TCK")

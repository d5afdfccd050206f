"""The parts of a replay that a report shows, gathered in constant memory."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from logic.port import Hold
from node.records.channels import Rows
from node.records.triggers import Triggers, Window
from node.relay.view import View
from node.report.shadow import Shadow
from node.settings.model import Settings, Zone
from node.settings.outputs import Member
from wire.clock import SECOND_NS

_MEASURED = (
    *("outputs", "meter", "differential_pu", "bias_pu", "second_pu", "fifth_pu"),
    *("impedance_ohm", "selected"),
)
_BEFORE_S, _AFTER_S, _WHOLE_S = 0.1, 0.2, 1.0
_LONGEST_S, _ALL_ZONES_S = 5.0, 40.0
_MOST_EXCERPTS = 4
_LOOK_EVERY_S = 0.25


def trace_s(settings: Settings) -> float:
    """The longest excerpt, which is also as much trace as the relay must keep between looks."""
    return min(_LONGEST_S, _ALL_ZONES_S / len(settings.zones))


@dataclass
class Excerpt:
    """Successive samples of one zone: the trace's `rows`, and what the logic `measured`."""

    settings: Settings
    zone: Zone
    rows: Rows
    measured: Rows
    times_s: NDArray[np.float64]
    first: int  # the number of the first row

    @cached_property
    def in_force(self) -> dict[str, Any]:
        return self.zone.scheme.in_force(self.zone.table, self.settings.system)

    @cached_property
    def tripping(self) -> NDArray[np.bool_]:
        return self.rows["outputs"] >> Member.TRIP.value & 1 != 0

    @cached_property
    def trips(self) -> list[int]:
        """The rows on which a trip began."""
        return [first for first, _ in runs(self.tripping) if first]

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """The rows on which the currents' phasors are good."""
        terminals = len(self.zone.table.terminals())
        ready = self.measured["meter"]["current_ready"][:, :terminals].all(axis=1)
        return ready & self.rows["inputs"]["aligned"]

    def verdicts(self, element: int) -> Rows:
        return self.measured["outputs"]["verdicts"][:, element]

    def held(self, element: int) -> NDArray[np.uint8]:
        """Why the element was held, leaving out the wait for its first window of samples."""
        held = self.verdicts(element)["held"].copy()
        system = self.settings.system
        filling = max(round(3 * system.sample_rate_hz / system.frequency_hz) - self.first, 0)
        waiting = held == Hold.NO_DATA
        if not waiting[: filling + 1].all():
            held[:filling][waiting[:filling]] = Hold.NONE
        return held


def runs(flags: NDArray[Any]) -> list[tuple[int, int]]:
    """The first row of each run of true values, and the row after its last."""
    edges = np.flatnonzero(np.diff(flags.astype(bool), prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


class ZoneExcerpts:
    """A watcher of a replay. It keeps the first few trips and, if there is room, other starts."""

    def __init__(self, view: View, zone: Zone) -> None:
        self._view, self.zone = view, zone
        self._rate_hz = rate_hz = view.settings.system.sample_rate_hz
        self._shadow = Shadow(view.unit(zone), int(view.zone(zone)["protect"]), _MEASURED)
        longest_s = max(trace_s(view.settings), _WHOLE_S)
        self._longest = round(longest_s * rate_hz)
        before, after = round(_BEFORE_S * rate_hz), round(_AFTER_S * rate_hz)
        self._triggers = Triggers(before, after, self._longest)
        self._recent: deque[tuple[int, Rows, Rows]] = deque()
        self._kept: list[tuple[bool, Excerpt]] = []
        self._liveliest: tuple[float, int] = (-1.0, 0)  # the largest step of a current, and its row
        self._quiet: Excerpt | None = None  # around that row
        self.left_out = 0

    def look(self) -> int:
        rows, stop = self._view.trace(self.zone, self._triggers.scanned)
        if len(rows) and self._view.zone(self.zone)["running"]:
            while self._recent and self._recent[0][0] < stop - len(rows) - self._longest:
                self._recent.popleft()
            measured = self._shadow.run(rows)
            self._recent.append((stop, rows, measured))
            # An element that is held back without starting deserves an excerpt too.
            held = measured["outputs"]["verdicts"]["held"] > Hold.BLOCKING_INPUT
            flags = rows.copy()
            flags["started"] |= np.packbits(held, axis=1, bitorder="little").view("<u4")[:, 0]
            for window in self._triggers.scan(flags, stop):
                self._keep(window)
            if not self._kept:
                self._follow_quiet(measured, stop)
        return round(_LOOK_EVERY_S * self._rate_hz)

    def finish(self) -> list[Excerpt]:
        """A short file is shown whole, and one without a start where its currents changed most."""
        end = self._triggers.scanned
        if 0 < end <= _WHOLE_S * self._rate_hz:
            return [self._excerpt(0, end)]
        for window in self._triggers.finish():
            self._keep(window)
        if end and not self._kept:
            return [self._quiet or self._around_liveliest()]
        return [excerpt for _, excerpt in self._kept]

    def _follow_quiet(self, measured: Rows, stop: int) -> None:
        count = len(self.zone.table.terminals())
        meter = measured["meter"]
        ready = np.flatnonzero(meter["current_ready"][:, :count].all(axis=1))
        if len(ready):
            sizes = np.abs(meter["current"][ready, :count]).reshape(len(ready), -1)
            steps = np.abs(sizes - sizes[0]).max(axis=1)
            if steps.max() > 1.5 * self._liveliest[0]:
                row = stop - len(measured) + int(ready[(steps >= steps.max() / 2).argmax()])
                self._liveliest, self._quiet = (float(steps.max()), row), None
        if not self._quiet and stop >= self._liveliest[1] + _AFTER_S * self._rate_hz:
            self._quiet = self._around_liveliest()

    def _around_liveliest(self) -> Excerpt:
        oldest_stop, oldest, _ = self._recent[0]
        row = max(self._liveliest[1], oldest_stop - len(oldest))
        return self._excerpt(
            row - round(_BEFORE_S * self._rate_hz), row + round(_AFTER_S * self._rate_hz)
        )

    def _keep(self, window: Window) -> None:
        if len(self._kept) == _MOST_EXCERPTS:
            self.left_out += 1
            starts = [n for n, (tripped, _) in enumerate(self._kept) if not tripped]
            if not (window.tripped and starts):
                return
            del self._kept[starts[-1]]
        self._kept.append((window.tripped, self._excerpt(window.first, window.end)))

    def _excerpt(self, first: int, end: int) -> Excerpt:
        numbers = np.concatenate([np.arange(s - len(rows), s) for s, rows, _ in self._recent])
        part = (numbers >= first) & (numbers < end)
        rows, measured = (np.concatenate([each[n] for each in self._recent])[part] for n in (1, 2))
        times_s = (rows["time_ns"] - int(self._view.state["origin_ns"])) / SECOND_NS
        return Excerpt(
            self._view.settings, self.zone, rows, measured, times_s, int(numbers[part][0])
        )

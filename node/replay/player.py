"""Feeding batches of frames to a relay, with time taken from their timestamps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from node.relay.build import Relay
from node.relay.events import Event, EventReader, seen_sv_ids
from node.relay.layout import EVENTS, FRAME, OUTBOX, relay_at
from node.settings.model import Settings
from wire.capture import Batch, PcapWriter
from wire.clock import SECOND_NS
from wire.jit import Bytes, Record, entry, record
from wire.memory import address_of, call

MAX_EVENTS = 100_000  # kept from one file, trips aside
_LONGEST_SILENCE_NS = 2 * SECOND_NS  # that is lived through; the rest of it is skipped
_SENT = record(utc_ns="i8", frame=FRAME)
_CURSOR = record(relay="i8", step="i8", frame="i8", sent="i8", shift_ns="i8", last_frame_ns="i8")
_TRIP_KEYS = ("zone", "element", "phases", "time_s", "fault_type", "location_km", "smp_cnt", "utc")


@dataclass
class Result:
    """What a replay found. Trips and events are the JSON objects of `relaynode replay --json`."""

    samples: int = 0
    trips: list[Event] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Player:
    """A fresh relay. `trace_s` is how much of each zone's trace `relay` keeps."""

    def __init__(
        self, settings: Settings, trace_s: float = 0.0, goose: PcapWriter | None = None
    ) -> None:
        self.relay, self.result = Relay(settings, trace_s), Result()
        self._goose, self._reader = goose, EventReader(self.relay)
        self._sent = np.empty(2 * OUTBOX, _SENT)
        self._cursor = np.zeros(1, _CURSOR)[0]
        self._cursor["relay"], self._cursor["step"] = self.relay.address, self.relay.step

    def warn(self, message: str) -> None:
        if message not in self.result.warnings:
            self.result.warnings.append(message)

    def play(self, batch: Batch) -> None:
        cursor = self._cursor
        cursor["frame"] = 0
        while cursor["frame"] < len(batch.offsets):
            cursor["sent"] = 0
            _play(cursor, *batch, self._sent)
            if self._goose:
                for utc_ns, (size, octets) in self._sent[: cursor["sent"]]:
                    self._goose.write(octets[:size].tobytes(), int(utc_ns))
            for event in self._reader.read():
                self._keep(event)

    def finish(self) -> Result:
        """Let the last troubles be told, and sum up."""
        relay, result = self.relay, self.result
        if relay.state["started"]:
            relay.state["tick_ns"] = 0
            self.play(Batch.of([(b"", int(relay.state["arrival"]["utc_ns"]))]))
        result.events.sort(key=lambda event: event["time_s"])
        counts = {name: relay.stream(name)["counters"]["samples"] for name in relay.stream_names}
        result.samples = int(max(counts.values()))
        seen = seen_sv_ids(relay)
        for name in counts:
            sv_id = relay.settings.streams[name].sv_id
            if not counts[name] and (sv_id not in seen or relay.stream(name)["app_id"] >= 0):
                others = ", ".join(map(repr, seen)) or "no sampled values at all"
                self.warn(f"no sample of stream {name} (svID {sv_id!r}); it has {others}")
        return result

    def _keep(self, event: Event) -> None:
        trips, events = self.result.trips, self.result.events
        if event["kind"] == "trip":
            trips.append({key: event[key] for key in _TRIP_KEYS if key in event})
        elif event["kind"] == "located":
            for trip in reversed(trips):
                if trip["zone"] == event["zone"]:
                    trip |= {key: event[key] for key in ("fault_type", "location_km")}
                    break
        elif len(events) < MAX_EVENTS:
            events.append(event)
        else:
            self.warn(f"only its first {MAX_EVENTS:,} events are listed, but every trip")


@entry
def _play(
    cursor: Record,
    data: Bytes,
    offsets: NDArray[np.int64],
    lengths: NDArray[np.int64],
    times_ns: NDArray[np.int64],
    sent: NDArray[Any],
) -> None:
    """Go on from `cursor.frame` until the end, or until the events or `sent` need emptying."""
    relay = relay_at(cursor.relay)
    arrival, first_event = relay.arrival, relay.written
    while cursor.frame < len(offsets):
        if cursor.sent + OUTBOX > len(sent) or relay.written - first_event > EVENTS // 4:
            return
        n = cursor.frame
        if not relay.started:
            cursor.shift_ns, cursor.last_frame_ns = SECOND_NS - times_ns[n], SECOND_NS
            relay.due_ns = SECOND_NS
        if times_ns[n] + cursor.shift_ns < arrival.now_ns - SECOND_NS:  # captures joined end to end
            cursor.shift_ns = arrival.now_ns - times_ns[n]
        now_ns = max(times_ns[n] + cursor.shift_ns, arrival.now_ns)
        if relay.due_ns <= now_ns:
            if relay.due_ns - cursor.last_frame_ns < _LONGEST_SILENCE_NS:
                now_ns = max(relay.due_ns, arrival.now_ns)
            arrival.size = 0
        else:
            arrival.address, arrival.size = address_of(data) + offsets[n], lengths[n]
            cursor.frame, cursor.last_frame_ns = n + 1, now_ns
        arrival.now_ns, arrival.utc_ns, arrival.lan = now_ns, now_ns - cursor.shift_ns, -1
        call(cursor.step, cursor.relay)
        for k in range(relay.outgoing):
            sent[cursor.sent + k].utc_ns = arrival.utc_ns
            sent[cursor.sent + k].frame = relay.outbox[k]
        cursor.sent += relay.outgoing
        relay.outgoing = 0

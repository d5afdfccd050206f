"""The life of `relaynode run`: start, keep watch, show the events, and stop on a signal."""

import math
import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from node.live.session import LiveRelay
from node.relay.events import Event, EventReader
from node.settings.model import Settings
from wire.notify import notify

_WATCH_EVERY_S = 0.1
_SHOW_EVERY_S = 0.02
_LAST_WORDS_S = 1.0


def run(
    settings: Settings,
    interfaces: Sequence[str],
    duration_s: float | None,
    show: Callable[[Event], None],
) -> None:
    stop, stopped = threading.Event(), threading.Event()
    with LiveRelay(settings, interfaces) as live:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        live.start()
        # In a thread of its own, so that a reader who stops reading does not stop the watchdog.
        teller = threading.Thread(
            target=_show_events, args=(EventReader(live.relay), show, stopped), daemon=True
        )
        teller.start()
        notify("READY=1")
        end_s = math.inf if duration_s is None else time.monotonic() + duration_s
        while not stop.is_set() and (left_s := end_s - time.monotonic()) > 0:
            if live.look_after():
                notify("WATCHDOG=1")
            time.sleep(min(_WATCH_EVERY_S, left_s))
        notify("STOPPING=1")
    live.relay.post_notice("stopped", "relay")
    stopped.set()
    teller.join(_LAST_WORDS_S)


def _show_events(
    reader: EventReader, show: Callable[[Event], None], stopped: threading.Event
) -> None:
    last_round = False
    while not last_round:
        last_round = stopped.wait(_SHOW_EVERY_S)
        for event in reader.read():
            with suppress(OSError):
                show(event)

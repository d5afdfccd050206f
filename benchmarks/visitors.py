"""Users of a relay's services, on loopback: a browser, a metrics scraper and an MMS client."""

import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from threading import Event

from open61850.mms import MmsClient

_HOST, _PAGE_PORT, _MMS_PORT = "127.0.0.1", 8850, 10102
_VISITS_PER_S = 10
_START_S = 30
SERVICES = {
    "page": {"address": _HOST, "port": _PAGE_PORT},
    "mms": {"address": _HOST, "port": _MMS_PORT},
    "recorder": {"pre_trigger_s": 0.1, "post_trigger_s": 0.1, "max_length_s": 1, "max_size_mb": 20},
}


def _fetch(path: str) -> bool:
    connection = HTTPConnection(_HOST, _PAGE_PORT, timeout=_START_S)
    try:
        connection.request("GET", path)
        return bool(connection.getresponse().read())
    finally:
        connection.close()


def _connect() -> MmsClient:
    end_s = time.monotonic() + _START_S
    while time.monotonic() < end_s:
        with suppress(Exception):
            if _fetch("/status.json"):
                return MmsClient.connect(_HOST, _MMS_PORT)
        time.sleep(0.2)
    raise RuntimeError("the services did not start")


@contextmanager
def visiting(state: Path) -> Iterator[None]:
    """Keep the services busy within the block, and make sure afterwards that they were."""
    over, answers = Event(), Counter[str]()

    def visit() -> None:
        while not over.wait(1 / _VISITS_PER_S):
            answers["page"] += _fetch("/status.json") + _fetch("/metrics")
            answers["MMS"] += bool(client.read("RELAYNODET1/MMXU1$MX"))

    with _connect() as client, ThreadPoolExecutor(1) as worker:
        visits = worker.submit(visit)
        try:
            yield
        finally:
            over.set()
        visits.result()
    answers["records"] = len(list(state.rglob("*.cfg")))
    if len(+answers) < 3:
        raise RuntimeError(f"a service was idle: {answers}")

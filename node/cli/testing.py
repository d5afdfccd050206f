"""What `inject` and `score --interface` share: their options, and a file as a take."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from node.cli.console import note
from wire.errors import InputError

if TYPE_CHECKING:
    from node.settings.model import Settings
    from testset.inject.take import Take
    from testset.inject.watch import Watch

_MAX_S = 60


def _seconds(value: float) -> float:
    if not 0 <= value <= _MAX_S:
        raise typer.BadParameter(f"give from 0 to {_MAX_S} seconds")
    return value


GocbRefs = Annotated[
    list[str] | None,
    typer.Option("--gocb-ref", metavar="REF", help="Watch this GOOSE, in place of CONFIG's own."),
]
Members = Annotated[
    list[int] | None,
    typer.Option(
        "--member",
        metavar="N",
        min=1,
        max=1000,
        help="The trip's place in the data set, from 1: once, or once for each --gocb-ref.",
    ),
]
LeadIn = Annotated[
    float,
    typer.Option(metavar="S", callback=_seconds, help="Repeat a record's first cycle this long."),
]
Pause = Annotated[
    float,
    typer.Option(metavar="S", callback=_seconds, help="Invalid samples between two playings."),
]
Simulated = Annotated[bool, typer.Option("--simulated", help="Set the simulation bit.")]
Priority = Annotated[
    int, typer.Option(metavar="N", min=0, max=99, help="Send at this real-time priority.")
]


def watches_of(
    settings: "Settings", gocb_refs: list[str] | None, members: list[int] | None
) -> list["Watch"]:
    from node.settings.outputs import Member, identity
    from testset.inject.watch import Watch

    named = [(ref, ref) for ref in gocb_refs or ()]
    named = named or [(zone.name, identity(settings, zone).gocb_ref) for zone in settings.zones]
    members = members or [Member.TRIP + 1]
    if len(members) not in (1, len(named)):
        raise InputError("give --member once, or once for each --gocb-ref")
    return [Watch(*pair, members[n % len(members)] - 1) for n, pair in enumerate(named)]


def take_of(settings: "Settings", path: Path, lead_in_s: float) -> tuple["Take", float]:
    """A record or a capture as the settings' merging units, and its trigger time."""
    from testset.streams import to_frames

    from node.replay.sources import feeds_of, record_feeds
    from testset.comtrade import is_record, read_record
    from testset.inject.take import Take
    from wire.capture import is_capture, read_capture

    def warn(message: str) -> None:
        note(f"{path}: warning: {message}")

    if not is_record(path) or (path.is_file() and is_capture(path)):
        if lead_in_s:
            raise InputError(f"{path}: --lead-in is for records, and this is a capture")
        return Take.of(read_capture(path, warn), feeds_of(settings), str(path), warn), 0.0
    record = read_record(path)
    feeds, sampled = record_feeds(settings, record, str(path), warn)
    common_hz = math.gcd(*sampled)
    steps = round(lead_in_s * common_hz)
    if steps:
        from testset.inject.lead_in import with_lead_in

        try:
            sampled = {r: with_lead_in(w, r, steps * r // common_hz) for r, w in sampled.items()}
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    take = Take.of([to_frames(feeds, sampled)], feeds, str(path), warn)
    return replace(take, lead_in_ns=steps * 10**9 // common_hz), record.trigger_s

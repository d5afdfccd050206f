"""`relaynode publish`: the companion merging unit."""

from pathlib import Path
from typing import Annotated, Any

import typer

from node.cli.console import compile_notice, json_line, note
from node.cli.options import Json
from node.cli.sending import InterfaceOption, PcapOption, check_output, stop_on_signals
from wire.errors import InputError

_MAX_SECONDS = 2**32 - 1


def register(app: typer.Typer) -> None:
    app.command()(publish)


def publish(
    mu_config: Annotated[
        Path, typer.Argument(metavar="MU_CONFIG", help="The merging unit's settings (TOML).")
    ],
    interface: InterfaceOption = None,
    pcap: PcapOption = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this many seconds of samples.")
    ] = None,
    start_at: Annotated[
        int | None,
        typer.Option(
            metavar="SECOND",
            min=0,
            max=_MAX_SECONDS,
            help="The UNIX second at which a recording starts; by default the next.",
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Turn an ADC board, or a recording of one, into a merging unit."""
    stop = stop_on_signals()
    check_output(interface, pcap, mu_config)
    if duration is not None and not 0 < duration <= _MAX_SECONDS:
        raise InputError(f"--duration is {duration:g}: give a number of seconds above 0")

    from node.settings.reading import load_table
    from sv_publisher.publisher import Job, Publisher
    from sv_publisher.settings import MergingUnit

    def in_words(event: dict[str, Any]) -> None:
        note(f"{event['time_s']:10.3f} s  {event['kind']}: {event['message']}")

    settings = load_table(mu_config, MergingUnit)
    job = Job(mu_config.parent, interface or (), pcap, duration, start_at)
    with compile_notice():
        Publisher(settings, job, json_line if json else in_words, stop).run()

"""`relaynode replay`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from node.cli.console import compile_notice, event_text, json_line, note
from node.cli.options import Config, Json
from wire.errors import InputError

if TYPE_CHECKING:
    from node.replay import Result

_ROUTINE = ("started", "operated", "trip_reset")
_MOST_LINES = 40


def register(app: typer.Typer) -> None:
    @app.command()
    def replay(
        config: Config,
        files: Annotated[
            list[Path], typer.Argument(metavar="FILE...", help="pcap, pcapng or COMTRADE files.")
        ],
        json: Json = False,
        goose_pcap: Annotated[
            Path | None, typer.Option(metavar="OUT", help="Write the relay's GOOSE frames here.")
        ] = None,
        verbose: Annotated[
            bool, typer.Option("--verbose", help="List every event, elements' starts too.")
        ] = False,
    ) -> None:
        """Run the relay on captures or fault records, each from a fresh state."""
        from node.replay import replay_file
        from node.settings import load_settings
        from wire.capture import PcapWriter

        settings, failed = load_settings(config), False
        if goose_pcap and goose_pcap.resolve() in [path.resolve() for path in (config, *files)]:
            raise InputError(f"{goose_pcap}: --goose-pcap would overwrite an input: name another")
        with ExitStack() as stack, compile_notice():
            goose = stack.enter_context(PcapWriter(goose_pcap)) if goose_pcap else None
            for path in files:
                try:
                    result = replay_file(settings, path, goose)
                except InputError as error:
                    failed = True
                    note(f"relaynode: {error}")
                    if json:
                        json_line({"file": str(path), "error": str(error)})
                    continue
                for warning in result.warnings:
                    note(f"{path}: warning: {warning}")
                if json:
                    json_line({"file": str(path), **vars(result)})
                else:
                    _show(path, result, verbose)
        raise typer.Exit(2 if failed else 0)


def _show(path: Path, result: "Result", verbose: bool) -> None:
    trips = len(result.trips)
    print(f"{path}: {result.samples} samples, {trips or 'no'} trip{'s' * (trips > 1)}")
    events = [event for event in result.events if verbose or event["kind"] not in _ROUTINE]
    shown = events if verbose else events[:_MOST_LINES]
    lines = [(event["time_s"], event_text(event)) for event in shown]
    for trip in result.trips:
        message = f"{trip['element']} {trip['phases']}"
        if trip.get("location_km") is not None:
            message += f", {trip['fault_type']} fault at {trip['location_km']:.1f} km"
        event = {"kind": "trip", "source": trip["zone"], "message": message}
        lines.append((trip["time_s"], event_text(event)))
    for time_s, text in sorted(lines, key=lambda line: line[0]):
        print(f"  {time_s:9.4f} s  {text}")
    if len(shown) < len(events):
        print(f"  and {len(events) - len(shown)} more events, which --verbose lists")

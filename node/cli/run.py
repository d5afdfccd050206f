"""`relaynode run`"""

from pathlib import Path
from typing import Annotated

import typer

from node.cli.console import compile_notice, event_text, json_line
from node.cli.options import Config, Json


def register(app: typer.Typer) -> None:
    @app.command()
    def run(
        config: Config,
        interface: Annotated[
            list[str],
            typer.Option(metavar="IF", help="Where to listen and send; twice for PRP LAN A and B."),
        ],
        duration: Annotated[
            float | None, typer.Option(metavar="S", min=0, help="Stop after this many seconds.")
        ] = None,
        state_dir: Annotated[
            Path | None,
            typer.Option(metavar="DIR", help="Keep the journal, records and latched trips here."),
        ] = None,
        json: Json = False,
    ) -> None:
        """Run the relay on a network."""
        from node.live import runner
        from node.settings import load_settings

        def show(event: dict) -> None:
            print(event["utc"], event_text(event), flush=True)

        settings = load_settings(config)
        with compile_notice():
            runner.run(settings, interface, duration, json_line if json else show)

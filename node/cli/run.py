"""`relaynode run`"""

from pathlib import Path
from typing import Annotated

import typer

from node.cli.console import compile_notice, event_text, json_line, note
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
            typer.Option(
                metavar="DIR",
                help="Keep the journal, records and latched trips here. "
                "By default $STATE_DIRECTORY; without either, nothing is kept.",
            ),
        ] = None,
        json: Json = False,
    ) -> None:
        """Run the relay on a network."""
        from node.live import runner
        from node.services.folder import StateFolder
        from node.settings import load_settings

        def show(event: dict) -> None:
            print(event["utc"], event_text(event), flush=True)

        settings, folder = load_settings(config), StateFolder.chosen(state_dir)
        if not folder and not json:
            note("No --state-dir: the relay protects, but keeps no journal and no records.")
        with compile_notice():
            runner.run(settings, interface, duration, json_line if json else show, folder)

"""`relaynode scl`: exchanging SCL files with other IEC 61850 tools."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from node.cli.console import note
from wire.errors import InputError


def register(app: typer.Typer) -> None:
    scl = typer.Typer(
        no_args_is_help=True, rich_markup_mode=None, help="Exchange SCL files with other tools."
    )
    scl.command("import")(import_)
    scl.command()(export)
    app.add_typer(scl, name="scl")


def import_(
    file: Annotated[Path, typer.Argument(help="An SCD, ICD, CID, IID or SED file.")],
    frequency: Annotated[
        float | None,
        typer.Option(min=16, max=400, help="Power frequency in Hz, for rates given by the cycle."),
    ] = None,
) -> None:
    """Print the [streams] tables for an SCL file's merging units."""
    from node.scl.streams import import_streams
    from node.stream_tables import comment, stream_tables

    tables, refusals = import_streams(file, frequency)
    for refusal in refusals:
        note(f"{file}: cannot use {refusal}")
    if not tables:
        cause = "no stream in it can be used" if refusals else "it has no SampledValueControl"
        raise InputError(f"{file}: {cause}; give the merging unit's own ICD or the whole SCD")
    print(stream_tables(tables), end="")
    if refusals:
        print("", *(comment(f"Left out: {refusal}") for refusal in refusals), sep="\n")


def export(config: Annotated[Path, typer.Argument(help="The relay's settings.")]) -> None:
    """Print an ICD file that describes what the relay sends and serves."""
    from node.scl.export import export_icd
    from node.settings import load_settings

    sys.stdout.buffer.write(export_icd(load_settings(config)))

"""Arguments and options that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The relay's settings (TOML).")]
Json = Annotated[bool, typer.Option("--json", help="Write JSON lines.")]

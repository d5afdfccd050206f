"""Reading a scenario file for the simulator."""

from pathlib import Path
from typing import Any, get_args

from node.settings.reading import parse_table, read_toml, suggestion
from testset.plant.line.scenario import LineEvent, LineScenario
from testset.plant.scenario import Scenario
from testset.plant.tables import Event
from testset.plant.transformer.scenario import TransformerEvent, TransformerScenario
from wire.errors import InputError

_PLANTS: dict[str, tuple[type[Scenario], Any]] = {
    "transformer": (TransformerScenario, TransformerEvent),
    "line": (LineScenario, LineEvent),
}


def load_scenario(path: Path) -> Scenario:
    values = read_toml(path)
    plants = [name for name in _PLANTS if name in values]
    if len(plants) != 1:
        what = "these are relay settings, not a scenario: " if "streams" in values else ""
        raise InputError(f"{path}: {what}a scenario needs one [transformer] or one [line] table")
    model, events = _PLANTS[plants[0]]
    if isinstance(values.get("events"), list):
        values["events"] = [
            _event(event, event_tables(events), f"{path}: event {n}")
            for n, event in enumerate(values["events"], 1)
        ]
    return parse_table(values, model, str(path))


def event_tables(events: Any) -> dict[str, type[Event]]:
    """The table for each `kind` in an annotated union of events."""
    return {
        kind: table
        for table in get_args(get_args(events)[0])
        for kind in get_args(table.model_fields["kind"].annotation)
    }


def _event(values: Any, tables: dict[str, type[Event]], origin: str) -> Event:
    """Each is read against its own kind's table, so that a message offers that kind's keys."""
    if not isinstance(values, dict):
        raise InputError(f"{origin}: should be a table: write it under [[events]]")
    kind = str(values.get("kind", ""))
    if kind not in tables:
        cause = f"{kind!r:.60} is unknown for this plant" if kind else "missing"
        raise InputError(f"{origin}: kind: {cause}: {suggestion(kind, list(tables))}")
    return parse_table(values, tables[kind], origin)

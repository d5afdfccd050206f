"""The characteristics in force, for the report and the status page to draw."""

from collections.abc import Mapping
from typing import Any

from logic.line.outline import outline
from node.settings.model import Zone


def distance_zones(
    zone: Zone, in_force: Mapping[str, Any], earth: bool
) -> dict[str, list[complex]]:
    """The outline in primary ohms of each distance zone that is on, by its label."""
    return {
        element.label: outline(settings, zone.table, earth)
        for element in zone.scheme.elements
        if (settings := in_force[element.key]).enabled
        and {"reach_pct", "shape"} <= type(settings).model_fields.keys()
    }

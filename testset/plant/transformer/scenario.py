"""A transformer between its buses, and what happens to it."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from testset.plant.circuit import EARTH, balanced
from testset.plant.network import Bay, Network
from testset.plant.scenario import Expectation, Scenario, signal_names
from testset.plant.tables import Event, Fault, GridEvent, Switching
from testset.plant.transformer.model import add_transformer
from testset.plant.transformer.tables import (
    BusOrTerminalFault,
    TapStep,
    Transformer,
    TwinEnergising,
    WindingFault,
)
from testset.plant.transformer.vector_group import connections

TransformerEvent = Annotated[
    GridEvent | BusOrTerminalFault | WindingFault | TapStep | TwinEnergising,
    Field(discriminator="kind"),
]

FAINT_PU = 0.02
"""A fault that causes less differential current than this is within instrument error."""


class TransformerScenario(Scenario):
    transformer: Transformer = Field(description="The plant.")
    events: tuple[TransformerEvent, ...] = Field((), description="What happens, in any order.")

    @model_validator(mode="after")
    def _phases_exist(self) -> Self:
        for n, event in enumerate(self.events, 1):
            named = getattr(event, "type", None) or getattr(event, "phase", "A")
            if self.transformer.phases == 1 and named not in ("A", "AG"):
                raise ValueError(f"event {n} is on {named}: a single-phase unit has only A and AG")
        return self

    def sides(self) -> tuple[str, ...]:
        return self.transformer.names

    def internal_faults(self) -> list[Fault]:
        return [e for e in self.events if isinstance(e, Fault) and e.kind != "external_fault"]

    def idiff_pu(self) -> float:
        """The steady differential current that the internal faults alone cause.

        It is the largest phase's, with the vector group compensated and zero sequence removed.
        """
        if not (faults := self.internal_faults()):
            return 0.0
        at_s = max(self.inception_s, *(fault.at_s for fault in faults))
        healthy: list[Event] = [e for e in self.events if not isinstance(e, Fault)]
        caused = self._differential_pu([*healthy, *faults], at_s) - self._differential_pu(
            healthy, at_s
        )
        return float(np.abs(caused).max())

    def _differential_pu(self, events: list[Event], at_s: float) -> np.ndarray:
        unit = self.transformer
        network, phasors = self.settled(events, at_s)
        steps = sorted(
            (e.at_s, e.to_pct) for e in self.events if e.kind == "tap" and e.at_s <= at_s
        )
        tap_pct = steps[-1][1] if steps else unit.tap_pct
        total = np.zeros(unit.phases, complex)
        apart = np.subtract.outer(*[np.arange(unit.phases)] * 2) * 2 * np.pi / 3
        for w, connection in enumerate(connections(unit.vector_group)):
            bay = network.bays[w]
            turn = np.cos(connection.clock * np.pi / 6 - apart) * (2 / 3 if len(apart) > 1 else 1)
            scale = (1 + tap_pct / 100 if w == 0 else 1) / (math.sqrt(2) * bay.base.amperes)
            total += scale * turn @ phasors[bay.breaker]
        return total

    def details(self) -> dict[str, Any]:
        turns = [e.turns_pct for e in self.events if isinstance(e, WindingFault)]
        return {"turns_pct": max(turns, default=0), "idiff_pu": round(self.idiff_pu(), 4)}

    def _expected(self) -> Expectation:
        if not self.internal_faults():
            return "no_trip"
        return "trip" if self.idiff_pu() >= FAINT_PU else "either"

    def _fed_sides(self) -> list[str]:
        windings = zip(self.sides(), self.transformer.windings, strict=True)
        return [side for side, winding in windings if winding.source]

    def _protected(self) -> tuple[tuple[str, ...], dict[str, Any]]:
        unit, windings = self.transformer, []
        for w, (side, winding) in enumerate(zip(self.sides(), unit.windings, strict=True)):
            table = {
                "kv": winding.kv,
                "ct_primary_a": winding.ct.rating_a(unit.base(w).amperes),
                "currents": signal_names(side, "I", unit.phases),
            }
            if winding.vt.kind != "none":
                table["voltages"] = signal_names(side, "V", unit.phases)
            if unit.neutral_ct(w):
                table["neutral"] = f"{side}.IN"
            windings.append(table)
        nameplate = unit.model_dump(
            include={"mva", "vector_group", "impedance_pct", "tap_range_pct"}
        )
        return self.sides(), {"transformers": {"T1": nameplate | {"windings": windings}}}

    def _build(self, network: Network) -> None:
        unit = self.transformer
        faults = [
            (w, event)
            for w, side in enumerate(self.sides())
            for event in self.events_on(side)
            if isinstance(event, WindingFault)
        ]
        taps = [event for event in self.events if isinstance(event, TapStep)]
        terminals, neutrals = add_transformer(
            network, unit, unit.core.residual_flux_pu, faults, taps
        )
        for w, (side, winding) in enumerate(zip(self.sides(), unit.windings, strict=True)):
            base, neutral_ct = unit.base(w), unit.neutral_ct(w)
            bus = network.nodes(unit.phases, base.leak_siemens)
            breaker = network.breaker(bus, terminals[w], self.events_on(side))
            neutral = (neutrals[w], neutral_ct) if neutral_ct else None
            bay = Bay(side, base, bus, terminals[w], breaker, winding.ct, winding.vt, neutral)
            network.bays.append(bay)
            self._build_bus(network, w, bay)

    def _build_bus(self, network: Network, w: int, bay: Bay) -> None:
        unit, base, events = self.transformer, bay.base, self.events_on(bay.name)
        winding, connection = unit.windings[w], connections(unit.vector_group)[w]
        if source := winding.source:
            lead_rad = -network.sense * connection.clock * math.pi / 6
            network.source(bay.bus, base, source, source.impedance_pu * base.ohm, lead_rad)
        network.loads(bay.bus, base, winding.load, connection.earthed, events)
        if winding.earthing_pu and unit.phases == 3:
            ohm = balanced(1e4, winding.earthing_pu * (0.1 + 0.995j)) * base.ohm
            network.branches(bay.bus, [EARTH] * 3, ohm)
        for event in events:
            if isinstance(event, BusOrTerminalFault):
                outside = event.kind == "external_fault"
                network.shunt_fault(bay.bus if outside else bay.terminals, base, event)
            elif isinstance(event, TwinEnergising):
                twin, _ = add_transformer(network, unit, event.residual_flux_pu)
                closing = Switching(kind="close", at_s=event.at_s, scatter_ms=event.scatter_ms)
                network.breaker(bay.bus, twin[w], [closing])

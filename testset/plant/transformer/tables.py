"""A transformer, the grid around it and the events that only a transformer has."""

import math
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from testset.plant.instruments import CurrentTransformer, VoltageTransformer
from testset.plant.network import Base
from testset.plant.tables import (
    Delay,
    Event,
    Fault,
    Load,
    Name,
    Residual,
    ShuntFault,
    SideEvent,
    Source,
    Table,
)
from testset.plant.transformer.vector_group import connections


class Infeed(Source):
    impedance_pu: float = Field(0.05, ge=1e-4, le=100, description="On the transformer's rating.")


class Core(Table):
    """Flux is per unit of its rated peak."""

    knee_pu: float = Field(1.2, ge=1.05, le=3, description="Where the saturated line starts.")
    air_core_pu: float | None = Field(
        None,
        ge=0.01,
        le=5,
        description="Saturated reactance from the first winding; twice the leakage by default.",
    )
    magnetising_pct: float = Field(0.2, ge=0.01, le=10, description="Current at rated flux.")
    eddy_loss_pct: float = Field(0.05, ge=0.005, le=5, description="Loss beside the hysteresis.")
    residual_flux_pu: tuple[Residual, Residual, Residual] = Field(
        (0, 0, 0), description="Each limb's flux, if the transformer starts dead."
    )
    zero_sequence_pu: float | None = Field(
        None,
        ge=0.1,
        description="A three-limb core's reactance through air and tank, about 1."
        " By default each limb has its own return path.",
    )


class Winding(Table):
    """A winding, its instruments, and what is on the bus beyond its breaker."""

    kv: float = Field(ge=0.01, le=2000, description="Rated voltage between terminals.")
    name: Name | None = Field(None, description="Starts its signals' names: HV, LV, TV in order.")
    source: Infeed | None = Field(None, description="The grid on its bus.")
    load: Load | None = Field(None, description="The load on its bus.")
    neutral_ohm: tuple[float, float] = Field((0, 0), description="R and X of an earthed neutral.")
    earthing_pu: float | None = Field(
        None, ge=0.01, le=100, description="Z0 of an earthing transformer on its bus."
    )
    ct: CurrentTransformer = Field(CurrentTransformer(), description="The phase CTs.")
    neutral_ct: CurrentTransformer | None = Field(
        CurrentTransformer(), description="The CT in an earthed neutral."
    )
    vt: VoltageTransformer = Field(VoltageTransformer(), description="The VTs.")

    @field_validator("neutral_ohm")
    @classmethod
    def _passive(cls, ohm: tuple[float, float]) -> tuple[float, float]:
        if min(ohm) < 0:
            raise ValueError("R and X cannot be negative")
        return ohm


class Transformer(Table):
    mva: float = Field(ge=1e-4, le=5000, description="Rated power, the base of every per unit.")
    vector_group: str = Field(description="Such as YNd1, Dyn11, Yzn5, YNa0d1 or Ii0.")
    impedance_pct: float = Field(12.0, ge=1, le=50, description="From winding 1 to winding 2.")
    tertiary_impedance_pct: tuple[float, float] | None = Field(
        None, description="From windings 1 and 2 to winding 3; by default 2 and 0.9 times that."
    )
    x_over_r: float = Field(40.0, ge=0.5, le=200, description="X/R of the leakage impedance.")
    tap_range_pct: float = Field(0.0, ge=0, le=30, description="What the relay is told.")
    tap_pct: float = Field(0.0, ge=-30, le=30, description="Extra turns on the first winding.")
    core: Core = Field(Core(), description="The iron.")
    windings: tuple[Winding, ...] = Field(description="In the order of the vector group.")

    @field_validator("vector_group")
    @classmethod
    def _buildable(cls, group: str) -> str:
        connections(group)
        return group

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(connections(self.vector_group))
        if len(self.windings) != count:
            raise ValueError(f"{self.vector_group} needs {count} windings: give a table for each")
        if len(set(self.names)) != count:
            raise ValueError("two windings have one name: give each its own")
        if not any(winding.source for winding in self.windings):
            raise ValueError("nothing feeds it: give a winding a source, such as `source = {}`")
        if self.tertiary_impedance_pct:
            roots = [max(x, 0) ** 0.5 for x in (self.impedance_pct, *self.tertiary_impedance_pct)]
            if 2.02 * max(roots) >= sum(roots):
                raise ValueError(
                    "no three windings have these impedances: give tertiary_impedance_pct"
                    " on the same MVA as impedance_pct"
                )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        defaults = ("HV", "LV", "TV")
        return tuple(w.name or name for w, name in zip(self.windings, defaults, strict=False))

    @property
    def phases(self) -> int:
        return len(connections(self.vector_group)[0].turns)

    def base(self, winding: int) -> Base:
        volts = self.windings[winding].kv * 1e3 / math.sqrt(self.phases)
        return Base(volts, self.mva * 1e6 / self.phases / volts, self.phases)

    def neutral_ct(self, winding: int) -> CurrentTransformer | None:
        """An autotransformer's one neutral counts as its first winding's."""
        connection = connections(self.vector_group)[winding]
        has_neutral = connection.earthed and connection.letter != "a"
        return self.windings[winding].neutral_ct if has_neutral else None


class BusOrTerminalFault(ShuntFault, SideEvent):
    """A fault outside the CTs, on the bus, or inside them, on the terminals."""

    kind: Literal["external_fault", "terminal_fault"]


class WindingFault(Fault, SideEvent):
    """Turns are shorted, or the point that many turns from a coil's neutral end is earthed."""

    kind: Literal["turn_fault", "winding_earth_fault"]
    phase: Literal["A", "B", "C"] = Field("A", description="The coil that starts on this terminal.")
    turns_pct: float = Field(ge=0.05, le=100, description="The share of the coil's turns.")
    leakage_pu: float | None = Field(
        None,
        ge=0,
        le=1e4,
        description="Reactance between those turns and the rest of their coil, referred to the"
        " whole; by default the transformer's, times the other turns over these.",
    )


class TapStep(Event):
    kind: Literal["tap"] = "tap"
    to_pct: float = Field(ge=-30, le=30, description="The new `tap_pct`.")


class TwinEnergising(SideEvent):
    """An unloaded copy of the transformer is switched onto a bus: sympathetic inrush."""

    kind: Literal["energise_twin"] = "energise_twin"
    residual_flux_pu: tuple[Residual, Residual, Residual] = Field(
        (0, 0, 0), description="The twin's."
    )
    scatter_ms: tuple[Delay, Delay, Delay] = Field((0, 0, 0), description="Each pole's delay.")

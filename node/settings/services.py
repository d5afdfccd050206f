"""The tables of the station services: the journal, the recorder and the status page."""

import ipaddress
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from logic.settings import Table


def _address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        raise ValueError('should be an IP address of this computer, such as "127.0.0.1"') from None


class Journal(Table):
    """`[journal]`: the events kept in the state folder."""

    max_events: int = Field(
        100_000,
        ge=100,
        le=1_000_000,
        description="How many routine events are kept. As many trips and resets are kept apart "
        "from them, so that no flood of alarms pushes a trip out.",
    )


class Recorder(Table):
    """`[recorder]`: the disturbance records kept in the state folder."""

    enabled: bool = Field(True, description="Whether records are made.")
    trigger: Literal["start", "trip"] = Field(
        "start", description="Record whenever an element starts, or only when the relay trips."
    )
    pre_trigger_s: float = Field(
        1.0, ge=0.1, le=5, description="Time recorded before an element starts."
    )
    post_trigger_s: float = Field(
        0.5, ge=0.05, le=5, description="Time recorded after the last start or trip."
    )
    max_length_s: float = Field(
        10.0, ge=0.2, le=60, description="The longest record, for a slow trip or many starts."
    )
    revision: Literal[2013, 1999] = Field(
        2013, description="COMTRADE revision. 2013 is exact; 1999 rounds each channel to 16 bits."
    )
    max_size_mb: float = Field(
        500.0,
        ge=1,
        le=1e6,
        description="Room for all records. The oldest go first, and those without a trip "
        "before those with one.",
    )

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.max_length_s < self.pre_trigger_s + self.post_trigger_s:
            raise ValueError("max_length_s is less than pre_trigger_s plus post_trigger_s")
        return self


class Page(Table):
    """`[page]`: the status page and the metrics. Without this table no port is opened."""

    address: Annotated[str, AfterValidator(_address)] = Field(
        "127.0.0.1",
        description="The IP address to listen on. The page has no password: "
        "give another address only on a network that you trust.",
    )
    port: int = Field(8850, ge=1, le=65535, description="The TCP port.")

"""The GOOSE control block of a zone: its names, its address and its data set."""

import re

from goose.publish import Identity
from node.settings.model import Settings, Zone
from node.settings.places import Member
from wire.ethernet import Address, parse_mac

CONTROL_BLOCK, DATA_SET = "gcbTrip", "dsTrip"
_FIRST_GOOSE_ADDRESS = 0x010CCD010000


_ATTRIBUTES = (
    "PTRC1.Tr.general",
    "PTRC1.Tr.q",
    "PTRC1.Tr.phsA",
    "PTRC1.Tr.phsB",
    "PTRC1.Tr.phsC",
    "RBRF1.OpEx.general",
    "RBRF1.OpEx.q",
    "PSCH1.TxPrm.general",
    "PSCH1.TxPrm.q",
)


def members(zone: Zone) -> tuple[str, ...]:
    """The data set, as LN.DO.DA; all are status attributes of the zone's logical device."""
    return _ATTRIBUTES if zone.section == "lines" else _ATTRIBUTES[: Member.PERMISSION]


def device_instance(zone: Zone) -> str:
    """The zone's name, in the characters that a logical device's may have."""
    return re.sub(r"^_", "Z", re.sub(r"[^A-Za-z0-9_]", "_", zone.name))


def identity(settings: Settings, zone: Zone, source: bytes = Address.source) -> Identity:
    table, device = zone.table.goose, settings.name + device_instance(zone)
    destination = (_FIRST_GOOSE_ADDRESS + zone.number + 1).to_bytes(6)
    return Identity(
        gocb_ref=f"{device}/LLN0$GO${CONTROL_BLOCK}",
        dat_set=f"{device}/LLN0${DATA_SET}",
        go_id=f"{device}_Trip",
        conf_rev=table.conf_rev,
        address=Address(
            parse_mac(table.destination) if table.destination else destination,
            zone.number + 1 if table.app_id is None else table.app_id,
            source,
            table.vlan_id,
            table.priority,
        ),
        is_quality=[member.endswith(".q") for member in members(zone)],
        heartbeat_ms=round(table.heartbeat_s * 1000),
    )

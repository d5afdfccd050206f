"""The SV streams that an SCL file describes, and why any of them cannot be used."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

from logic.port import MIN_SAMPLES_PER_CYCLE
from node.scl.channels import Channels, UnusableError, channel_names
from node.scl.document import Document, Node, ancestor, children, named, text
from node.settings.tables import MAX_RATE_HZ
from node.stream_tables import StreamTable
from wire.iec61850 import LE_SAMPLES_PER_CYCLE
from wire.octets import MAX_TEXT

_LEAST_RATE_HZ = MIN_SAMPLES_PER_CYCLE * 50
_Key = tuple[str, str, str]  # IED, logical device, control block


def import_streams(path: Path, frequency_hz: float | None) -> tuple[list[StreamTable], list[str]]:
    """The usable streams, and a sentence for each of the others."""
    document = Document(path)
    channels = Channels(document)
    addresses: dict[_Key, dict[str, str]] = {}
    for point in children(document.root, "Communication/SubNetwork/ConnectedAP"):
        for smv in children(point, "SMV"):
            parts = {text(p, "type").upper(): (p.text or "").strip() for p in children(smv, "*/P")}
            key = text(point, "iedName"), text(smv, "ldInst"), text(smv, "cbName")
            addresses.setdefault(key, parts)

    tables, refusals, devices = [], [], []
    for block in children(document.root, "IED/AccessPoint/Server/LDevice/LN0/SampledValueControl"):
        ied, device = text(ancestor(block, "IED"), "name"), ancestor(block, "LDevice")
        key = ied, text(device, "inst"), text(block, "name")
        try:
            address = addresses.pop(key, {})
            table = _table(block, key, address, channels)
            known_hz = frequency_hz or _frequency_hz(document, ancestor(block, "IED"))
            tables.append(_with_rate(table, block, known_hz))
            devices.append(ied)
        except UnusableError as reason:
            place = f"line {block.sourceline}: {_reference(key)}, svID {text(block, 'smvID')!r}"
            refusals.append(f"{place}: {reason}")
    refusals += [
        f"{_reference(key)}: it has an address, but its control block is not in the file"
        for key in addresses
    ]
    streams_of, users = Counter(devices), Counter(table.sv_id for table in tables)
    for n, (table, ied) in enumerate(zip(tables, devices, strict=True)):
        shared = ["Another stream has this svID; give each its own."] * (users[table.sv_id] > 1)
        name = ied if streams_of[ied] == 1 and ied != "TEMPLATE" else table.sv_id
        tables[n] = replace(table, name=name, notes=[*table.notes, *shared])
    return tables, refusals


def _reference(key: _Key) -> str:
    return "{}{}/LLN0.{}".format(*key)


def _table(block: Node, key: _Key, address: dict[str, str], channels: Channels) -> StreamTable:
    routed = any((p.text or "").strip().upper() == "R-SV" for p in children(block, "Protocol"))
    if routed or ("IP" in address and "MAC-ADDRESS" not in address):
        raise UnusableError("it is routed over IP (R-SV), and the relay takes Ethernet frames only")
    sv_id = text(block, "smvID")
    if not 0 < len(sv_id.encode()) <= MAX_TEXT:
        raise UnusableError(f"an smvID has 1 to {MAX_TEXT} characters")
    data_set = named(block.getparent(), text(block, "datSet"))
    if data_set is None:
        raise UnusableError(f"its data set {text(block, 'datSet')!r} is not in the file")
    members = channels.members(data_set)
    names = channel_names(members)

    notes = [f"{_reference(key)}: nofASDU {text(block, 'nofASDU') or '1'}, {_sent_to(address)}."]
    if not all(member.phase for member in members):
        notes.append("The file does not give every channel's phase: check the names.")
    if text(block, "securityEnable").lower() not in ("", "none"):
        notes.append("The stream is signed or encrypted; the relay checks no signature.")
    app_id, conf_rev = address.get("APPID", ""), text(block, "confRev")
    return StreamTable(
        name=sv_id,
        sv_id=sv_id,
        channels=names,
        app_id=int(app_id, 16) if re.fullmatch(r"(?i)(0x)?[0-9a-f]{1,4}", app_id) else None,
        conf_rev=int(conf_rev) if re.fullmatch(r"[0-9]{1,10}", conf_rev) else None,
        sources=[member.reference for member in members],
        scales={name: m.scale for name, m in zip(names, members, strict=True) if m.scale},
        notes=notes,
    )


def _sent_to(address: dict[str, str]) -> str:
    if "MAC-ADDRESS" not in address:
        return "with no address in the file"
    parts = [f"to {address['MAC-ADDRESS'].replace('-', ':').upper()}"]
    if re.fullmatch(r"[0-9a-fA-F]{1,3}", vlan := address.get("VLAN-ID", "")):
        parts.append(f"VLAN {int(vlan, 16)}")
    if priority := address.get("VLAN-PRIORITY"):
        parts.append(f"priority {priority}")
    return ", ".join(parts)


def _frequency_hz(document: Document, ied: Node) -> float | None:
    """The power frequency, if the file gives just one."""
    found = {text(level, "nomFreq") for level in children(document.root, "Substation/VoltageLevel")}
    stated = {float(f) for f in found if re.fullmatch(r"[56]0(\.0*)?", f)} or {
        document.number(node, ["HzRtg", "setMag", "f"])
        for node in children(ied, "AccessPoint/Server/LDevice/LN")
        if text(node, "lnClass") in ("TCTR", "TVTR")
    } & {50.0, 60.0}
    return stated.pop() if len(stated) == 1 else None


def _with_rate(table: StreamTable, block: Node, frequency_hz: float | None) -> StreamTable:
    stated, mode = text(block, "smpRate"), text(block, "smpMod") or "SmpPerPeriod"
    if not re.fullmatch(r"[0-9]{1,9}", stated) or mode.lower() not in ("smpperperiod", "smppersec"):
        raise UnusableError(f"its smpRate is {stated!r} {mode}, which holds no waveform")
    count = int(stated)
    # Edition 1 has no smpMod, and some of its files count by the second all the same.
    per_second = mode.lower() == "smppersec" or (count >= 1000 and not text(block, "smpMod"))
    rate_hz = count if per_second else round(count * (frequency_hz or 50))
    if not _LEAST_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise UnusableError(
            f"it has {rate_hz} samples a second, and the relay takes {_LEAST_RATE_HZ} to "
            f"{MAX_RATE_HZ}"
        )
    if per_second or frequency_hz:
        return replace(table, sample_rate_hz=rate_hz)
    note = (
        f"{count} samples a cycle: sample_rate_hz is {50 * count} at 50 Hz, {60 * count} at 60 Hz"
    )
    cure = " (the default)." if count == LE_SAMPLES_PER_CYCLE else ". Add it, or give --frequency."
    return replace(table, notes=[*table.notes, note + cure])

"""Finding a record's files, and turning them into waveforms in primary units."""

import re
from pathlib import Path

from testset.comtrade.config import parse_config
from testset.comtrade.data import parse_data, primary_values
from testset.comtrade.timing import sample_times_s
from testset.waveforms import Channel, Waveforms
from wire.errors import InputError
from wire.textfile import decode_text, detect_encoding, open_input, read_bytes

MAX_CONFIG_BYTES, MAX_DATA_BYTES = 4 << 20, 256 << 20
_SECTION = re.compile(
    rb"--- *file type *: *(CFG|INF|HDR|DAT) *(\w*) *(?:: *(\d{1,12}))? *---[ ,;\t]*(?:\r\n|\r|\n)",
    re.IGNORECASE,
)


def is_record(path: Path | str) -> bool:
    """Whether the name is that of one of a record's files."""
    return Path(path).suffix.lower() in (".cfg", ".dat", ".cff")


def read_record(path: Path | str) -> Waveforms:
    """The record that a .cfg, .dat or .cff file belongs to. Oddities are in its `warnings`."""
    path = Path(path)
    if path.suffix.lower() == ".cff":
        config_path = data_path = path
        config_bytes, data = _sections(path)
    else:
        given_data = path.suffix.lower() == ".dat"
        config_path = _sibling(path, ".cfg") if given_data else path
        config_bytes, data = read_bytes(config_path, MAX_CONFIG_BYTES), None
    encoding = detect_encoding(config_bytes)
    config = parse_config(decode_text(config_bytes, config_path, encoding), str(config_path))
    if data is None:
        data_path = path if given_data else _sibling(path, ".dat")
        data = read_bytes(data_path, MAX_DATA_BYTES)

    warnings = list(config.warnings)
    if not encoding.startswith("utf"):
        warnings.append(f"the names are not in Unicode; they were read as {encoding}")
    table = parse_data(data, config, str(data_path), warnings)
    times_s = sample_times_s(table, config, str(data_path), warnings)
    analog = tuple(
        Channel(each.id, each.unit, primary_values(stored, each, config.data_type), each.skew_s)
        for each, stored in zip(config.analog, table.analog.T, strict=True)
    )
    digital: dict = {}
    for number, (name, states) in enumerate(zip(config.digital, table.digital.T, strict=True), 1):
        while not name or name in digital:
            name = f"{name} #{number}".strip()
        digital[name] = states
    return Waveforms(
        frequency_hz=config.frequency_hz,
        times_s=times_s,
        analog=analog,
        digital=digital,
        station=config.station,
        start=config.start,
        trigger_s=config.trigger_s,
        warnings=tuple(warnings),
    )


def _sibling(path: Path, suffix: str) -> Path:
    """The record's other file, in any letter case."""
    with open_input(path):
        wanted = path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    if wanted.exists():
        return wanted
    found = [each for each in path.parent.glob("*") if each.name.lower() == wanted.name.lower()]
    found = [each for each in found if each.stem == path.stem] or found
    if len(found) == 1:
        return found[0]
    cause = "several files could be its" if found else "there is no"
    raise InputError(f"{path}: {cause} {wanted.name}; keep one .cfg and one .dat side by side")


def _sections(path: Path) -> tuple[bytes, bytes]:
    """The configuration and the data of a combined file."""
    whole = read_bytes(path, MAX_DATA_BYTES)
    if detect_encoding(whole[:256]).startswith(("utf-16", "utf-32")):
        whole = decode_text(whole, path).encode()
    config, at = None, 0
    while mark := _SECTION.search(whole, at):
        following = _SECTION.search(whole, at := mark.end())
        if mark[1].upper() == b"CFG":
            config = whole[at : following.start() if following else None]
        elif mark[1].upper() == b"DAT" and config is not None and len(config) <= MAX_CONFIG_BYTES:
            if mark[3] and mark[2].upper() != b"ASCII":
                return config, whole[at : at + int(mark[3])]
            return config, whole[at : following.start() if following else None]
    raise InputError(
        f"{path}: a .cff file needs a `--- file type: CFG ---` section of at most "
        f"{MAX_CONFIG_BYTES >> 20} MiB and then a DAT section; export the record again"
    )

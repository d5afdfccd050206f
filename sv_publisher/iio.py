"""A buffered device of Linux's industrial I/O subsystem, set up through sysfs.

A scan holds the enabled channels in the order of their `_index`, each aligned to its own size, and
is padded to a multiple of the largest.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sv_publisher.board_clock import MAX_RATE_ERROR
from sv_publisher.settings import MAX_SCAN_SIZE, Adc
from sv_publisher.unit import ScanLayout
from sv_publisher.words import WordFormat
from wire.errors import InputError

DEVICES = Path("/sys/bus/iio/devices")
_TIMESTAMP = "in_timestamp"
_BUFFER_S = 0.5


def find_device(device: str, base: Path) -> Path:
    """The sysfs folder of a device that is given by name, by number or as a path from `base`."""
    if "/" in device:
        found = [folder for folder in [base / device] if folder.is_dir()]
        names = {}
    else:
        names = {folder: _name(folder) for folder in sorted(DEVICES.glob("iio:device*"))}
        found = [folder for folder, name in names.items() if device in (folder.name, name)]
    if len(found) != 1:
        known = ", ".join(f"{folder.name} ({name})" for folder, name in names.items())
        cure = f"choose from {known}" if known else "connect the board and load its driver"
        cause = "several IIO devices are named" if found else "there is no IIO device"
        raise InputError(f"adc.device: {cause} {device!r}: {cure}")
    if not (found[0] / "scan_elements").is_dir():
        raise InputError(
            f"{found[0]} has no scan_elements, so it cannot stream: "
            "use a driver with buffer support (CONFIG_IIO_BUFFER)"
        )
    return found[0]


@contextmanager
def streaming(folder: Path, adc: Adc, inputs: Collection[int]) -> Iterator[ScanLayout]:
    """Switch the inputs and the buffer on, and the buffer off afterwards."""
    elements = folder / "scan_elements"
    _write(folder / "buffer/enable", "0")
    names = {_number(path): path.name.removesuffix("_index") for path in elements.glob("*_index")}
    analogue = sorted(index for index, name in names.items() if name != _TIMESTAMP)
    if unknown := sorted(set(inputs) - set(analogue)):
        raise InputError(f"{folder} has no input {unknown[0]}: choose from {analogue}")
    for index in inputs:
        _write(elements / f"{names[index]}_en", "1")
    clock = folder / "current_timestamp_clock"
    stamped = _TIMESTAMP in names.values() and clock.exists()
    if stamped:
        _write(clock, "monotonic")
        _write(elements / f"{_TIMESTAMP}_en", "1")
    if adc.trigger is not None:
        _write(folder / "trigger/current_trigger", adc.trigger)
    _set_rate(folder / "sampling_frequency", adc.rate_hz)
    layout = _layout(elements, names, stamped)
    _write(folder / "buffer/length", str(round(adc.rate_hz * _BUFFER_S)))
    if (folder / "buffer/watermark").exists():
        _write(folder / "buffer/watermark", "1")
    _write(folder / "buffer/enable", "1", "most devices need adc.trigger")
    try:
        yield layout
    finally:
        with suppress(InputError):  # the device may be gone
            _write(folder / "buffer/enable", "0")


def _layout(elements: Path, names: dict[int, str], stamped: bool) -> ScanLayout:
    at, widest, inputs, stamp = 0, 1, {}, None
    for index, name in sorted(names.items()):
        if _number(elements / f"{name}_en"):
            path = elements / f"{name}_type"
            if not path.exists():  # one type for all channels of a kind
                path = elements / f"{name.rstrip('0123456789')}_type"
            try:
                word = WordFormat.parse(_read(path), 64 if name == _TIMESTAMP else 32)
            except ValueError as error:
                raise InputError(f"{path}: {error}") from None
            at += -at % word.size
            if name != _TIMESTAMP:
                inputs[index] = (at, word)
            elif stamped:
                stamp = (at, word)
            at, widest = at + word.size, max(widest, word.size)
    if at > MAX_SCAN_SIZE:
        raise InputError(f"{elements}: a scan takes {at} bytes: switch unused channels off")
    return ScanLayout(at + -at % widest, inputs, stamp=stamp)


def _set_rate(path: Path, rate_hz: float) -> None:
    if path.exists():
        if _number(path) != round(rate_hz):
            _write(path, str(round(rate_hz)), "set adc.rate_hz to a rate that the device has")
        if abs(_number(path) / rate_hz - 1) > MAX_RATE_ERROR:
            raise InputError(f"{path}: the device chose {_read(path)}: set adc.rate_hz to that")


def _name(folder: Path) -> str:
    return _read(folder / "name") if (folder / "name").exists() else ""


def _number(path: Path) -> int:
    try:
        return round(float(_read(path)))
    except (ValueError, OverflowError):
        raise InputError(f"{path} holds no number: check adc.device") from None


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}): check adc.device") from None


def _write(path: Path, value: str, cure: str = "stop other programs that use the device") -> None:
    try:
        if _read(path) != value:
            path.write_text(f"{value}\n")
    except OSError as error:
        if isinstance(error, PermissionError):
            cure = "give this user write access with a udev rule"
        raise InputError(f"{path}: cannot be set to {value} ({error.strerror}): {cure}") from None

import gzip
import random
import shutil
import struct
import subprocess
import tracemalloc

import pytest

from wire.capture import Batch, PcapWriter, is_capture, read_capture
from wire.errors import InputError

T0 = 1_700_000_000 * 10**9
FRAMES = [(bytes([n]) * (60 + n), T0 + n * 250_000_000) for n in range(1, 8)]


def pcap(frames, order="<", magic=0xA1B2C3D4, link=1):
    tick_ns, extra = (1 if magic == 0xA1B23C4D else 1000), bytes(8 * (magic == 0xA1B2CD34))
    return struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, link) + b"".join(
        struct.pack(f"{order}4I", t // 10**9, t % 10**9 // tick_ns, len(f), len(f)) + extra + f
        for f, t in frames
    )


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def pcapng(frames, order="<", resolution=6, offset_s=0):
    """A section whose frames are on its second interface, with an unknown block before them."""
    per_s = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
    options = struct.pack(f"{order}HHB3xHHq", 9, 1, resolution, 14, 8, offset_s)
    out = block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
    out += block(order, 1, struct.pack(f"{order}HHI", 105, 0, 0))
    out += block(order, 1, struct.pack(f"{order}HHI", 1, 0, 0) + options)
    out += block(order, 0xBAD, b"custom")
    for frame, time_ns in frames:
        ticks = divmod((time_ns - offset_s * 10**9) * per_s // 10**9, 1 << 32)
        out += block(order, 6, struct.pack(f"{order}5I", 1, *ticks, *[len(frame)] * 2) + frame)
    return out


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "x").write_bytes(data)
        warnings = []
        batches = list(read_capture(tmp_path / "x", warnings.append))
        for batch in batches:
            assert batch.offsets.min() >= 0 and batch.lengths.min() >= 0
            assert (batch.offsets + batch.lengths).max() <= len(batch.data)
        return [pair for batch in batches for pair in batch.frames()], " ".join(warnings)

    return read


FORMS = {
    "pcap": pcap(FRAMES),
    "big-endian": pcap(FRAMES, ">"),
    "nanoseconds": pcap(FRAMES, magic=0xA1B23C4D),
    "modified": pcap(FRAMES, ">", 0xA1B2CD34),
    "pcapng": pcapng(FRAMES),
    "sections": pcapng(FRAMES[:3], ">", 9) + pcapng(FRAMES[3:], "<", 0x8A, 1_600_000_000),
    "gzip": gzip.compress(pcapng(FRAMES), mtime=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_frames(read, tmp_path, form):
    assert read(FORMS[form]) == (FRAMES, "")
    assert is_capture(tmp_path / "x")


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_file_gives_its_whole_frames_and_a_warning(read, form):
    frames, warnings = read(FORMS[form][:-21])
    assert 4 <= len(frames) < len(FRAMES) and frames == FRAMES[: len(frames)]
    assert "cut short" in warnings


def test_a_tail_of_zeros_is_damage(read):
    frames, warnings = read(pcap(FRAMES) + bytes(4096))
    assert frames == FRAMES and f"byte {len(pcap(FRAMES))}: the capture is damaged" in warnings


def test_cooked_headers_become_ethernet(read):
    source, kind, rest = b"ABCDEF", b"\x88\xba", b"payload"
    first = bytes(6) + source + bytes(2) + kind + rest
    second = kind + bytes(10) + source + bytes(2) + rest
    for link, packet in ((113, first), (276, second)):
        assert read(pcap([(packet, T0)], link=link))[0] == [(bytes(6) + source + kind + rest, T0)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"some text, not a capture at all", "not a pcap"),
        (pcap([])[:10], "inside its header"),
        (pcap(FRAMES, link=105), "link type 105"),
    ],
)
def test_refusals_name_the_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@pytest.mark.parametrize("form", FORMS)
def test_fuzzed_files_give_frames_inside_the_buffer_or_a_message(read, form):
    chance, outcomes = random.Random(form), set()
    for _ in range(250):
        data = bytearray(FORMS[form])
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(data) if chance.random() < 0.5 else 140)
            junk = chance.choice([b"\xff" * 4, bytes(4), b"\x80", chance.randbytes(2)])
            data[at : at + chance.choice([len(junk), len(junk), 0, 9])] = junk
        try:
            outcomes.add(bool(read(data)[0]))
        except InputError:
            outcomes.add("refused")
    assert {True, "refused"} <= outcomes


def test_a_long_file_streams_in_constant_memory(tmp_path):
    batch = Batch.of((n.to_bytes(4) * 16, T0 + n) for n in range(20_000))
    with PcapWriter(tmp_path / "long.pcap") as out:
        for _ in range(15):
            out.write_batch(batch)
    next(read_capture(tmp_path / "long.pcap"))  # compiles
    tracemalloc.start()
    total = sum(int((each.times_ns - T0).sum()) for each in read_capture(tmp_path / "long.pcap"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == 15 * sum(range(20_000))
    assert peak < (tmp_path / "long.pcap").stat().st_size / 4


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_what_is_written(tmp_path):
    with PcapWriter(tmp_path / "out.pcap") as out:
        out.write(*FRAMES[0])
        out.write_batch(Batch.of(FRAMES[1:]))
    fields = ["-Tfields", "-eframe.time_epoch", "-eframe.len"]
    seen = subprocess.check_output(["tshark", "-r", tmp_path / "out.pcap", *fields], text=True)
    assert seen.replace(".", "").split() == [str(x) for f, t in FRAMES for x in (t, len(f))]

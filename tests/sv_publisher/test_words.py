"""Words and serial frames, against plain Python and against noise."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from node.settings.reading import parse_table
from sv_publisher import serial_frame
from sv_publisher import unit as merging
from sv_publisher.settings import MergingUnit
from sv_publisher.unit import ScanLayout
from sv_publisher.words import WordFormat, likelier_reading
from tests.sv_publisher.bench import Bench, sine, table, words
from wire.errors import InputError

T = np.arange(1000) / 10_000


def taken(layout, chunks, adc=None):
    """The scans that a merging unit holds after these bytes, by number, as counts."""
    unit = Bench(table(adc, {"IA": {"input": 0, "scale": 0.001, "offset": 0}}), layout).unit
    for chunk in chunks:
        merging.feed(unit, np.frombuffer(bytearray(chunk), np.uint8), 0)
    scans = unit["history"]["scans"]
    return {int(s["number"]): int(s["values"][0]) for s in scans[scans["number"] >= 0]}


@given(st.data(), st.integers(1, 4), st.sampled_from(["be", "le"]), st.sampled_from("su"))
def test_every_word_format(data, size, order, sign):
    bits = data.draw(st.integers(8, 8 * size))
    shift = data.draw(st.integers(0, 8 * size - bits))
    stored = data.draw(st.binary(min_size=size, max_size=size))
    count = int.from_bytes(stored, "big" if order == "be" else "little") >> shift & 2**bits - 1
    count -= 2**bits * (sign == "s" and count >= 2 ** (bits - 1))
    text = f"{order}:{sign}{bits}/{8 * size}>>{shift}"
    word = WordFormat.parse(text)
    assert str(word) == text and list(word.counts(stored)) == [count]
    assert taken(ScanLayout(size, {0: (0, word)}), [stored]) == {0: count}


def test_the_documented_frame():
    frame = serial_frame.encode(0x0102, bytes.fromhex("e80318fc"))
    assert frame.hex(" ") == "a5 01 04 02 01 e8 03 18 fc db 8e ea 27"  # the CRC is gzip's


NOISE = st.lists(
    st.one_of(
        st.binary(max_size=12),
        st.integers(1, 8).map(lambda n: serial_frame.encode(7, b"\xa5\x01")[:n]),
        st.just(serial_frame.encode(7, b"\xa5\x01\x02")),
    ),
    max_size=3,
).map(b"".join)


@given(
    st.lists(st.tuples(NOISE, st.none() | st.integers(0, 87)), min_size=1, max_size=12),
    st.integers(0, 0xFFFF),
    st.integers(1, 40),
)
def test_decoder_of_serial_frames_makes_no_scan_and_loses_no_sound_one(line, first, chunk):
    """Each frame has noise before it, and perhaps one wrong bit."""
    data, sound = b"", []
    for n, (noise, wrong_bit) in enumerate(line):
        frame = bytearray(serial_frame.encode(first + n, (0x1A5 + 256 * n).to_bytes(2, "little")))
        if wrong_bit is None:
            sound.append(n)
        else:
            frame[wrong_bit // 8] ^= 1 << wrong_bit % 8
        data += noise + frame
    layout = ScanLayout(11, {0: (5, WordFormat.parse("le:s16/16"))}, framed=True)
    chunks = [data[at : at + chunk] for at in range(0, len(data), chunk)]
    assert taken(layout, chunks) == {n - sound[0]: 0x1A5 + 256 * n for n in sound}
    assert sum(len(scan) == 2 for scan in serial_frame.scans_in(data)) == len(sound)


RANDOM = np.random.default_rng(1)
AWKWARD = {
    "idle": RANDOM.normal(0, 2, 1000),
    "white": RANDOM.uniform(-32_000, 32_000, 1000),
    "square": np.where(sine(T) > 0, 32_767, -32_768),
    "tone": sine(T, 2000),
    "small": sine(T, peak=40) + RANDOM.normal(0, 2, 1000),
    "inrush": sine(T).clip(12_000) + RANDOM.normal(0, 30, 1000),
    "constant": np.full(1000, 77),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("channels", [1, 8])
def test_awkward_but_true_words_are_not_refused(name, channels):
    data = words(*[AWKWARD[name]] * channels)
    assert likelier_reading(data, WordFormat.parse("le:s16/16"), channels, 60 / 10_000) is None


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (table({"format": "int16"}), "adc.format: 'int16' is not a word format: .* le:s12/16>>4"),
        (table({"format": "le:s12/12"}), "stored in 12 bits"),
        (table({"format": "le:s16/16>>4"}), "must fit in the 16"),
        (table({"format": None}), 'format is missing: source "raw" needs it'),
        (table({"baud": 9600}), 'baud is only for source "serial"'),
        (table(channels={"IA": {"input": 1, "scale": 1}}), "inputs count from 0 to 0"),
        (table(channels={"Ia": {"input": 0, "scale": 1}}), "channels.Ia is not in the data set"),
        (table(channels={"IA": {"input": 0, "scale": 0}}), "scale is 0"),
        (table({"rate_hz": 200_000, "margin_us": 50_000}), "scans at hand"),
        (table(local_clock=2), "2 means a global clock"),
        (table(asdus_per_frame=7), "divides sample_rate_hz"),
        (table(asdus_per_frame=16, sv_id="M" * 60), "an Ethernet frame holds"),
        (table(data_set=["IA", "IA"]), "twice"),
        (table(destination="01:0C"), "not a MAC address"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_settings_are_explained(values, message):
    with pytest.raises(InputError, match=message):
        parse_table(values, MergingUnit, "mu.toml")

"""Following a free-running board, on simulated time."""

import struct

import numpy as np
import pytest

from sv_publisher import serial_frame
from sv_publisher import unit as merging
from sv_publisher.unit import ScanLayout
from sv_publisher.words import WordFormat
from tests.sv_publisher.bench import (
    BOOT_NS,
    Bench,
    blocks,
    scan_times,
    sine,
    table,
    worst_error,
)

WORD = WordFormat.parse("le:s16/16>>0")
TENTH_OF_A_DEGREE = np.radians(0.1)


def jitter_s(times_s, seed):
    """Tens of microseconds as a rule, and now and then a thread that is held up for 8 ms."""
    random = np.random.default_rng(seed)
    return random.exponential(40e-6, len(times_s)) + 8e-3 * (random.random(len(times_s)) < 0.01)


@pytest.mark.parametrize("ppm", [-200, 5000])
def test_a_drifting_jittery_board_comes_out_on_the_hosts_grid(ppm):
    times_s = scan_times(2.5, ppm)
    bench = Bench().play(blocks(times_s, jitter_s(times_s, abs(ppm) + 1)))
    stream = bench.stream()
    settled = stream.instants_s() > 0.4
    assert np.array_equal(stream.counts, np.arange(len(stream.counts)) % 4800)
    assert stream.good[settled].all() and (stream.synch[settled] == 1).all()
    assert worst_error(stream, 1.0) < TENTH_OF_A_DEGREE
    assert bench.happened() == {"clock_locked": 1}


def test_a_crystal_that_warms_up_is_followed():
    times_s = scan_times(9)
    times_s += 0.25e-6 * times_s**2  # 0.5 ppm a second
    bench = Bench(table(sample_rate_hz=480)).play(blocks(times_s, size=50))
    clock = bench.unit["clock"]
    error_ns = clock["anchor"]["time_ns"] - BOOT_NS - times_s[int(clock["anchor"]["scan"])] * 1e9
    assert 2 * np.pi * 60 * abs(error_ns) * 1e-9 < TENTH_OF_A_DEGREE
    assert bench.happened() == {"clock_locked": 1}


def test_nothing_is_claimed_before_the_clock_is_known():
    stream = Bench().play(blocks(scan_times(0.2))).stream()
    assert len(stream.counts) > 900
    assert not stream.good.any() and not stream.synch.any() and not stream.values.any()


def test_a_10_khz_board_is_delayed_by_less_than_2_ms():
    stream = Bench().play(blocks(scan_times(0.6), size=1)).stream()
    delays_s = (stream.sent_ns / 1e9 - stream.instants_s())[stream.good]
    assert 0.8e-3 < delays_s.min() <= delays_s.max() < 1.4e-3
    assert np.ptp(delays_s) < 1e-8


def test_a_source_that_sends_large_blocks_is_late_but_not_stalled():
    bench = Bench().play(blocks(scan_times(2), size=600))
    assert bench.happened() == {"clock_locked": 1} and worst_error(bench.stream()) < 1e-4


def test_a_measured_latency_is_taken_off():
    stream = Bench(table({"latency_us": 700})).play(blocks(scan_times(0.6), 700e-6)).stream()
    assert worst_error(stream) < 1e-4


def test_a_stall_gives_invalid_samples_and_clears_by_itself():
    times_s = scan_times(1.2)
    held_up = (times_s > 0.5) & (times_s < 0.8)
    bench = Bench().play(blocks(times_s, (0.8 - times_s) * held_up))
    stream = bench.stream()
    instants_s = stream.instants_s()
    during = (instants_s > 0.5) & (instants_s < 0.79)
    assert not stream.good[during].any() and not stream.values[during].any()
    assert stream.good[instants_s > 0.81].all() and worst_error(stream) < 1e-4
    assert bench.happened() == {"clock_locked": 1, "source_stalled": 1, "source_resumed": 1}


@pytest.mark.parametrize("lost", [3, 4083, -10])
def test_scans_lost_or_doubled_without_a_word_never_go_out_as_good(lost):
    times_s = scan_times(1.8)
    bench = Bench().play(blocks(np.r_[times_s[:5000], times_s[5000 + lost :]], late_s=0.0))
    stream = bench.stream()
    assert worst_error(stream) < 1e-4
    assert stream.good[-500:].all()
    assert bench.happened()["clock_lost"] == 1 and bench.happened()["clock_locked"] == 2


def test_a_slip_within_the_jitter_allowed_is_put_right():
    times_s = np.delete(scan_times(1.4), 5000)
    bench = Bench().play(blocks(times_s))
    assert worst_error(bench.stream()) < 2 * np.pi * 60 * 250e-6
    assert worst_error(bench.stream(), 0.8) < 1e-4 and bench.happened()["clock_lost"] == 1


@pytest.mark.parametrize(
    ("rate_hz", "late_s", "news"), [(20_000, 0, "wrong_rate"), (10_000, 4e-3, "too_jittery")]
)
def test_a_source_that_cannot_be_timed_stays_invalid(rate_hz, late_s, news):
    times_s = scan_times(1.5, rate_hz=rate_hz)
    late = np.random.default_rng(3).uniform(0, late_s, len(times_s))
    bench = Bench().play(blocks(times_s, late, size=100))
    assert list(bench.happened()) == [news] and not bench.stream().good.any()


def only_a_few_are_lost(bench, scans):
    stream = bench.stream()
    bad = ~stream.good[stream.instants_s() > 0.4]
    assert bench.happened() == {"clock_locked": 1, "source_overrun": scans}
    assert 0.48 * scans < bad.sum() <= 0.48 * scans + 9
    assert worst_error(stream) < 1e-4


def test_a_serial_counter_shows_what_noise_destroyed():
    times_s = scan_times(0.7)
    frames = [
        serial_frame.encode(60_000 + n, struct.pack("<h", round(value)))
        for n, value in enumerate(sine(times_s))
    ]
    frames[5534:5537] = [frames[5534][:-1], b"\xa5\x01\x02noise", frames[5536][1:]]  # at the wrap
    layout = ScanLayout(11, {0: (5, WORD)}, framed=True)
    only_a_few_are_lost(Bench(layout=layout).play(blocks(times_s, scans=frames)), 3)


def test_timestamps_show_an_overrun_and_make_late_reading_harmless():
    times_s = np.delete(scan_times(0.7, 200), range(5000, 5020))
    scans = [struct.pack("<h6xq", round(sine(t)), BOOT_NS + round(t * 1e9)) for t in times_s]
    layout = ScanLayout(16, {0: (0, WORD)}, stamp=(8, WordFormat.parse("le:s64/64>>0", 64)))
    only_a_few_are_lost(Bench(layout=layout).play(blocks(times_s, 3e-3, scans=scans)), 20)


@pytest.mark.parametrize("step_s", [0.2503, -0.0101])
def test_smpcnt_follows_a_step_of_the_host_clock_and_claims_nothing_meanwhile(step_s):
    arrivals = blocks(scan_times(0.8))
    bench = Bench().play(arrivals[:500])
    bench.frames.clear()
    merging.clock_stepped(bench.unit, round(step_s * 1e9), BOOT_NS + 500_000_000)
    stream = bench.play(arrivals[500:]).stream()
    true_s = (stream.counts / 4800 - step_s) % 1
    assert np.abs(stream.values[:, 0] / 1000 - sine(true_s)).max() < 2
    assert np.array_equal(stream.synch == 1, true_s >= 0.6)


def test_after_a_long_pause_the_backlog_is_left_out():
    bench = Bench().play(blocks(scan_times(0.4)))
    merging.sent(bench.unit, BOOT_NS + 3_500_000_000)
    assert abs(merging.due_ns(bench.unit) - BOOT_NS - 3_500_000_000) <= 1e9 / 4800
    assert bench.happened()["samples_skipped"] == pytest.approx(3.1 * 4800, abs=5)

"""What happens in the sending loop, counted there and put into words elsewhere."""

from enum import IntEnum

from wire.jit import Record, kernel, record


class Kind(IntEnum):
    """In lower case, an event's `kind`."""

    CLOCK_LOCKED = 0
    CLOCK_LOST = 1
    CLOCK_STEPPED = 2
    WRONG_RATE = 3
    TOO_JITTERY = 4
    SOURCE_STALLED = 5
    SOURCE_RESUMED = 6
    SOURCE_OVERRUN = 7
    SAMPLES_SKIPPED = 8
    CLIPPING = 9


TALLY = record(
    samples="i8",  # the instants dealt with, sent or skipped
    frames="i8",
    invalid_samples="i8",
    longest_delay_ns="i8",
    clipped="i8",  # a bit a channel
    counts=("i8", len(Kind)),
    latest=("i8", len(Kind)),  # `samples` when each last happened
)


@kernel
def count(tally: Record, kind: int, times: int) -> None:
    tally.latest[kind] = tally.samples
    tally.counts[kind] += times

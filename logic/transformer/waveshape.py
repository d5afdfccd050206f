"""How much of a sinusoid there is in the last sixth of a cycle.

A core or a CT leaves saturation once in every cycle, and the differential current then lies flat.
A fault's current never does. Three adjacent means give the level, slope and curvature of the
signal; slope and curvature are the two components of a sinusoid, whatever its offset.

A CT that has carried direct current leaves a tail that dies away towards zero. That is
discounted, once it has lasted longer than a passing shoulder of the wave does.
"""

import math

from logic.kernel import Record, kernel, record
from logic.phasor import slide

LEAST_SAMPLES_PER_CYCLE = 15  # with fewer, a flat stretch can fall between the samples
_KEPT = 32  # a power of two
_BLOCKS_A_CYCLE = 18
_TAIL_RATE = 0.5  # the fastest decay that is discounted, for each radian of the fundamental
_FAST_TAIL_RATE = 1.5

WINDOW = record(block="i8", frequency_hz="f8", level="f8", slope="f8", curvature="f8")
SHAPE = record(
    samples=("f8", _KEPT),
    discounted=("f8", _KEPT),
    head="i8",
    arched="?",  # it curves towards zero as a sinusoid does, and as no tail can
)


def start_window(window: Record, frequency_hz: float, sample_rate_hz: float) -> None:
    """Set the block's length, and the gains that turn sums of blocks into RMS values."""
    samples = sample_rate_hz / frequency_hz
    block = max(1, round(samples / _BLOCKS_A_CYCLE))
    angle = 2 * math.pi * block / samples
    level = math.sin(math.pi / samples) / math.sin(angle / 2) / math.sqrt(2)
    window["block"], window["frequency_hz"], window["level"] = block, frequency_hz, level
    window["slope"] = level / (2 * math.sin(angle))
    window["curvature"] = level / (2 - 2 * math.cos(angle))


@kernel
def sinusoid(shape: Record, window: Record, sample: float, frequency_hz: float) -> float:
    """Take in a sample, and give the RMS value of the sinusoid that the window holds."""
    head = shape.head = (shape.head + 1) & (_KEPT - 1)
    shape.samples[head] = sample
    last = middle = first = earlier = 0.0
    for n in range(window.block):
        last += shape.samples[(head - n) & (_KEPT - 1)]
        middle += shape.samples[(head - n - window.block) & (_KEPT - 1)]
        first += shape.samples[(head - n - 2 * window.block) & (_KEPT - 1)]
        earlier = max(earlier, shape.discounted[(head - n - 1) & (_KEPT - 1)])
    stretch = window.frequency_hz / frequency_hz
    sign = math.copysign(1.0, middle)
    level = abs(middle) * window.level
    falling = sign * (first - last) * window.slope * stretch
    flattening = sign * (first - 2 * middle + last) * window.curvature * stretch**2
    whole = falling**2 + flattening**2
    unlike_a_tail = _beyond(falling, _FAST_TAIL_RATE * level) ** 2 + min(flattening, 0.0) ** 2
    shape.arched = 4 * unlike_a_tail > whole and 4 * max(flattening, 0.0) ** 2 < whole
    rest = _beyond(falling, _TAIL_RATE * level) ** 2
    rest += _beyond(flattening, _TAIL_RATE**2 * level) ** 2
    shape.discounted[head] = rest
    return math.sqrt(min(whole, max(rest, earlier)))


@kernel
def _beyond(value: float, allowed: float) -> float:
    """What is left of a value once anything from zero up to `allowed` is taken away."""
    return value - min(max(value, 0.0), allowed)


@kernel
def distortion(sums: Record, cycle: Record, sample: float, fundamental: float) -> float:
    """Take in a sample; give the RMS value of the last cycle without its mean and fundamental."""
    means = slide(sums, cycle, complex(sample, sample * sample))
    rest = means.imag / math.sqrt(2) - means.real**2 / 2 - fundamental**2
    return math.sqrt(max(rest, 0.0))


@kernel
def median(values: Record) -> float:
    """Of three."""
    a, b = values[0], values[1]
    return max(min(a, b), min(max(a, b), values[2]))


@kernel
def combined(values: Record) -> float:
    """The root sum of the squares of three."""
    return math.sqrt(values[0] ** 2 + values[1] ** 2 + values[2] ** 2)

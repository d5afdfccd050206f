"""The host's clocks: reading them in a kernel, and how far they can be trusted."""

import ctypes
import math
from dataclasses import dataclass

import numpy as np

from wire.jit import Record, kernel, record
from wire.libc import clock_gettime
from wire.memory import address_of

SECOND_NS = 1_000_000_000
MILLISECOND_NS = 1_000_000

# The last byte of an IEC 61850 timestamp; its low five bits count the accurate bits of a second.
NOT_SYNCHRONISED, ACCURACY_UNSPECIFIED = 0x20, 0x1F
UNKNOWN_TIME_QUALITY = NOT_SYNCHRONISED | ACCURACY_UNSPECIFIED

_TIMEX = record(
    modes="u4", offset="i8", freq="i8", maxerror="i8", esterror="i8", status="i4", rest=("i8", 20)
)
_STA_UNSYNC, _TIME_ERROR = 0x40, 5


@kernel
def now_ns(clock: int, scratch: Record) -> int:
    """Read a clock, through a `TIMESPEC` of the caller's."""
    clock_gettime(clock, address_of(scratch))
    return scratch.seconds * SECOND_NS + scratch.nanoseconds


@dataclass(frozen=True)
class ClockState:
    """What the daemon that steers the system clock has told the kernel."""

    synchronised: bool
    error_s: float

    @property
    def time_quality(self) -> int:
        if not self.synchronised:
            return UNKNOWN_TIME_QUALITY
        return max(0, math.floor(-math.log2(max(self.error_s, 1e-6))))


def clock_state() -> ClockState:
    timex = np.zeros(1, _TIMEX)
    result = ctypes.CDLL(None).adjtimex(ctypes.c_void_p(timex.ctypes.data))
    steered = 0 <= result != _TIME_ERROR and not timex["status"][0] & _STA_UNSYNC
    return ClockState(steered, float(timex["esterror"][0]) * 1e-6)

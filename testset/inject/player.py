"""The compiled loop that sends a batch's frames, each at its time."""

from numpy.typing import NDArray

from wire import ethernet
from wire.clock import MILLISECOND_NS
from wire.jit import Bytes, Record, entry, record
from wire.memory import fence
from wire.pacing import PACER, monotonic_ns, wait_until
from wire.sender import SENDER, transmit

_NAP_NS = 50 * MILLISECOND_NS  # the longest that a request to stop goes unseen

PLAYER = record(
    stop="?",
    utc_offset_ns="i8",
    pacer=PACER,
    sender=SENDER,
    frame=("u1", ethernet.MAX_FRAME + ethernet.PRP_SIZE),
)


@entry
def play(player: Record, data: Bytes, offsets: NDArray, lengths: NDArray, utc_ns: NDArray) -> int:
    """Returns how late the latest frame left, in ns. No frame is longer than `MAX_FRAME`."""
    latest_ns = 0
    for n in range(len(offsets)):
        for at in range(lengths[n]):
            player.frame[at] = data[offsets[n] + at]
        due_ns = utc_ns[n] - player.utc_offset_ns
        while (now_ns := monotonic_ns(player.pacer)) < due_ns and not player.stop:
            wait_until(player.pacer, min(due_ns, now_ns + _NAP_NS))
            fence()
        if player.stop:
            break
        transmit(player.sender, player.frame, lengths[n])
        latest_ns = max(latest_ns, now_ns - due_ns)
    return latest_ns

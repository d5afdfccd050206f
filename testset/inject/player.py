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
def play(
    player: Record, data: Bytes, offsets: NDArray, lengths: NDArray, utc_ns: NDArray, since_ns: int
) -> int:
    """Returns the most that a frame from `since_ns` on left late. None is over `MAX_FRAME` long."""
    latest_ns = 0
    for n in range(len(offsets)):
        for at, octet in enumerate(data[offsets[n] : offsets[n] + lengths[n]]):
            player.frame[at] = octet
        due_ns = utc_ns[n] - player.utc_offset_ns
        now_ns = monotonic_ns(player.pacer)
        while now_ns < due_ns and not player.stop:
            wait_until(player.pacer, min(due_ns, now_ns + _NAP_NS))
            now_ns = monotonic_ns(player.pacer)
            fence()
        if player.stop:
            break
        transmit(player.sender, player.frame, lengths[n])
        if utc_ns[n] >= since_ns:
            latest_ns = max(latest_ns, now_ns - due_ns)
    return latest_ns

"""Following one member of another device's GOOSE, and knowing when not to believe it."""

from goose.decode import UNREADABLE, quality, switch_state
from goose.layout import MAX_COUNTER
from wire.clock import MILLISECOND_NS
from wire.iec61850 import OPERATOR_BLOCKED, TEST, VALIDITY
from wire.jit import Bytes, Record, kernel, record
from wire.octets import TEXT, matches

ANY_CONF_REV = -1
# Right after a change a frame is allowed only a few milliseconds, which one stall would exceed.
_GRACE_MS = 20

SUBSCRIPTION = record(
    gocb_ref=TEXT,
    member="i8",  # its quality is the next member, if that is one
    conf_rev="i8",
    accept_simulated="?",
    accept_test="?",
    on_simulated="?",
    alive="?",  # the last frame's time to live has not run out
    state="i8",  # 1, 0 or `UNREADABLE`
    st_num="i8",
    sq_num="i8",
    expires_ns="i8",
)


@kernel
def receive(subscription: Record, frame: Bytes, pdu: Record, now_ns: int) -> None:
    """Take a decoded frame, if it is ours and newer than the last."""
    if not matches(subscription.gocb_ref, frame, pdu.gocb_ref_at, pdu.gocb_ref_end):
        return
    if pdu.simulated and subscription.accept_simulated and not subscription.on_simulated:
        subscription.on_simulated, subscription.alive = True, False
    if pdu.simulated != subscription.on_simulated:
        return
    supervise(subscription, now_ns)
    if subscription.alive:
        same_state = pdu.st_num == subscription.st_num
        step = pdu.sq_num - subscription.sq_num if same_state else pdu.st_num - subscription.st_num
        if step & MAX_COUNTER > MAX_COUNTER // 2:
            return
    subscription.alive, subscription.st_num, subscription.sq_num = True, pdu.st_num, pdu.sq_num
    subscription.expires_ns = now_ns + (pdu.time_allowed_ms + _GRACE_MS) * MILLISECOND_NS

    doubts = VALIDITY | OPERATOR_BLOCKED | (0 if subscription.accept_test else TEST)
    flags = quality(frame, pdu, subscription.member + 1)
    trusted = (
        not pdu.needs_commissioning
        and subscription.conf_rev in (ANY_CONF_REV, pdu.conf_rev)
        and (flags == UNREADABLE or not flags & doubts)
    )
    subscription.state = switch_state(frame, pdu, subscription.member) if trusted else UNREADABLE


@kernel
def supervise(subscription: Record, now_ns: int) -> None:
    if now_ns > subscription.expires_ns:
        subscription.alive, subscription.state = False, UNREADABLE

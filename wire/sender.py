"""Sending a frame from a kernel, on one interface or on both LANs of a PRP network."""

from collections.abc import Sequence

from wire.errors import InputError
from wire.ethernet import add_prp_trailer
from wire.interface import Interface
from wire.jit import Bytes, Record, kernel, record
from wire.libc import MSG_DONTWAIT, send
from wire.memory import address_of

MAX_LANS = 2
SENDER = record(lans="i8", fds=("i4", MAX_LANS), failures=("i8", MAX_LANS), sequence="i8")


def check_interfaces(names: Sequence[str]) -> None:
    if not 1 <= len(names) <= MAX_LANS or len(set(names)) != len(names):
        raise InputError("give --interface once, or twice with different names for PRP LAN A and B")


def configure(sender: Record, interfaces: Sequence[Interface]) -> None:
    sender["lans"] = len(interfaces)
    sender["fds"][: len(interfaces)] = [interface.socket.fileno() for interface in interfaces]


@kernel
def transmit(sender: Record, buffer: Bytes, size: int) -> None:
    """Send the first `size` bytes without waiting. The buffer has room for a PRP trailer."""
    for lan in range(sender.lans):
        total = add_prp_trailer(buffer, size, lan, sender.sequence) if sender.lans > 1 else size
        if send(sender.fds[lan], address_of(buffer), total, MSG_DONTWAIT) < 0:
            sender.failures[lan] += 1
    sender.sequence += 1

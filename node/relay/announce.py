"""What leaves the step: events into their ring, and GOOSE onto the wire or into the outbox."""

from goose.publish import new_state, next_frame, set_boolean, set_quality
from node.relay.layout import EVENTS, OUTBOX
from node.settings.places import Member
from wire.jit import Record, kernel
from wire.memory import fence
from wire.sender import transmit

QUALITIES = sum(1 << member for member in Member if member.name.endswith("QUALITY"))


@kernel
def draft(relay: Record, kind: int, source: int, value: int, time_ns: int) -> Record:
    """The next event, dated by the host's clock; `post` it when it is complete."""
    event = relay.events[relay.written % EVENTS]
    event.kind, event.source, event.value, event.time_ns = kind, source, value, time_ns
    event.utc_ns = time_ns + relay.arrival.utc_ns - relay.arrival.now_ns
    event.detail, event.fault_phases, event.location_km, event.smp_cnt = 0, 0, 0.0, -1
    return event


@kernel
def post(relay: Record) -> None:
    fence()
    relay.written += 1


@kernel
def publish(relay: Record, zone: Record, utc_ns: int) -> None:
    """Send a zone's outputs and quality as a new state."""
    outputs = 0 if zone.blocked else zone.outputs
    for member in range(zone.members):
        if QUALITIES >> member & 1:
            set_quality(zone.goose, member, zone.quality)
        else:
            set_boolean(zone.goose, member, outputs >> member & 1 != 0)
    new_state(zone.goose, utc_ns, relay.time_quality)
    send_if_due(relay, zone.goose)


@kernel
def send_if_due(relay: Record, block: Record) -> None:
    if block.due_ns <= relay.arrival.now_ns and relay.outgoing < OUTBOX:
        frame = relay.outbox[relay.outgoing]
        frame.size = next_frame(block, relay.arrival.now_ns, frame.octets)
        if relay.loop.sender.lans:  # live: ahead of the events, the trace and the other zones
            transmit(relay.loop.sender, frame.octets, frame.size)
        else:
            relay.outgoing += 1
    relay.due_ns = min(relay.due_ns, block.due_ns)

"""Capture files: pcap and pcapng in, pcap out, in batches of frames and in constant memory."""

from wire.capture.batch import Batch
from wire.capture.read import is_capture, read_capture
from wire.capture.write import PcapWriter

__all__ = ["Batch", "PcapWriter", "is_capture", "read_capture"]

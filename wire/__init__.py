"""Ethernet, BER, raw sockets, clocks and capture files.

Private: nothing in this package is a stable interface.
"""

__all__: list[str] = []

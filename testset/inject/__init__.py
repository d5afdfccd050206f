"""Playing records and captures at a relay over the network, and timing its trips."""

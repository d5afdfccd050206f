"""Transformer protection: the nameplate, the shared measurements, and one file an element."""

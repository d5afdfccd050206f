"""GOOSE encoding, decoding, repetition and supervision.

Private: nothing in this package is a stable interface.
"""

__all__: list[str] = []

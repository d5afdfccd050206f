"""Samples in, decisions out: estimators and protection elements. No I/O and no clock.

Private: nothing in this package is a stable interface.
"""

__all__: list[str] = []

"""Sampled-value frames to aligned, quality-checked sample sets.

Private: nothing in this package is a stable interface.
"""

__all__: list[str] = []

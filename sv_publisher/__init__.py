"""The companion merging unit: ADC samples to sampled-value frames.

Private: nothing in this package is a stable interface.
"""

__all__: list[str] = []

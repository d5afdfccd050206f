"""What a relay test set does: simulate a plant, inject, impair and score.

Private: nothing in this package is a stable interface.
"""

__all__: list[str] = []

"""Settings, the loop that joins the parts, station services and the command line.

Private: nothing in this package is a stable interface.
"""

__all__: list[str] = []

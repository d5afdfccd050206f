"""Distance protection of a line. `scheme.py` lists its elements in the order in which they run."""

"""The simulated line: its tables, its circuit and random draws of both."""

"""The simulated transformer: its tables, its circuit and random draws of both."""

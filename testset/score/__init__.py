"""Test plans: reading one, judging what a relay did on each case, and reporting it."""

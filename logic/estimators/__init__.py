"""The published phasor estimators, each a table of coefficients that one kernel runs."""

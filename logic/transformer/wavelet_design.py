"""The matched wavelets. Written by `python -m benchmarks.design_wavelets`."""

FAULT = (
    0.274,
    1.916,
    2.762,
    2.26,
    1.425,
    0.734,
    -0.558,
    -1.654,
    -2.326,
    -2.539,
    -1.913,
    -0.338,
)
FAULT_THRESHOLD = 0.943
INRUSH = (
    2.128,
    -1.4,
    0.368,
    -4.169,
    -4.638,
    3.759,
    8.999,
    0.67,
    -8.929,
    -6.695,
    1.313,
    6.606,
)
INRUSH_THRESHOLD = 0.588

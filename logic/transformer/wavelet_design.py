"""The matched wavelets. Written by `python -m benchmarks.design_wavelets`."""

FAULT = (
    0.531,
    1.304,
    3.023,
    2.746,
    1.315,
    0.768,
    -0.594,
    -1.781,
    -2.538,
    -2.77,
    -1.802,
    -0.335,
)
FAULT_THRESHOLD = 0.898
LASTING_THRESHOLD = 1.162
INRUSH = (
    2.747,
    0.632,
    -0.764,
    -3.985,
    -3.108,
    5.1,
    7.496,
    -0.468,
    -7.608,
    -6.726,
    0.007,
    5.053,
)
INRUSH_THRESHOLD = 0.753

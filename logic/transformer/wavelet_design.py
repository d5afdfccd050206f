"""The matched wavelets. Written by `python -m benchmarks.design_wavelets`."""

FAULT = (
    0.716,
    1.355,
    2.651,
    2.577,
    1.444,
    0.574,
    -0.545,
    -1.502,
    -2.484,
    -2.685,
    -1.749,
    -0.453,
)
FAULT_THRESHOLD = 0.86
LASTING_THRESHOLD = 1.114
INRUSH = (
    2.437,
    -1.47,
    0.236,
    -4.323,
    -4.514,
    4.137,
    8.768,
    0.411,
    -9.135,
    -6.802,
    1.237,
    6.868,
)
INRUSH_THRESHOLD = 0.625

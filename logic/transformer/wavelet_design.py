"""The matched wavelets. Written by `python -m benchmarks.design_wavelets`."""

FAULT = (
    0.53,
    1.3,
    3.022,
    2.744,
    1.314,
    0.77,
    -0.595,
    -1.782,
    -2.537,
    -2.768,
    -1.801,
    -0.332,
)
FAULT_THRESHOLD = 0.897
LASTING_THRESHOLD = 1.159
INRUSH = (
    2.707,
    0.554,
    -0.645,
    -3.955,
    -3.184,
    5.063,
    7.535,
    -0.463,
    -7.654,
    -6.72,
    0.027,
    5.099,
)
INRUSH_THRESHOLD = 0.754

"""Time-current curves: `t = multiplier * (k / (M**alpha - 1) + c)` at `M` times the pickup."""

from logic.settings import Choice


class Curve(Choice):
    DEFINITE = 0
    IEC_STANDARD_INVERSE = 1
    IEC_VERY_INVERSE = 2
    IEC_EXTREMELY_INVERSE = 3
    IEC_LONG_TIME_INVERSE = 4
    IEEE_MODERATELY_INVERSE = 5
    IEEE_VERY_INVERSE = 6
    IEEE_EXTREMELY_INVERSE = 7


# k and c in seconds, and alpha: IEC 60255-151 and IEEE C37.112.
CONSTANTS = {
    Curve.IEC_STANDARD_INVERSE: (0.14, 0.0, 0.02),
    Curve.IEC_VERY_INVERSE: (13.5, 0.0, 1.0),
    Curve.IEC_EXTREMELY_INVERSE: (80.0, 0.0, 2.0),
    Curve.IEC_LONG_TIME_INVERSE: (120.0, 0.0, 1.0),
    Curve.IEEE_MODERATELY_INVERSE: (0.0515, 0.114, 0.02),
    Curve.IEEE_VERY_INVERSE: (19.61, 0.491, 2.0),
    Curve.IEEE_EXTREMELY_INVERSE: (28.2, 0.1217, 2.0),
}

FLAT_ABOVE = 30.0  # times the pickup: more current makes a curve no faster

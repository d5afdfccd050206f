"""A transformer's protection. Elements run in this order, so supervision comes first."""

from logic.kernel import Record
from logic.scheme import Scheme
from logic.transformer.differential import DIFFERENTIAL
from logic.transformer.estimator import ESTIMATOR
from logic.transformer.external_fault import EXTERNAL_FAULT
from logic.transformer.ground import GROUND
from logic.transformer.measure import MEASURED, measure, prepare
from logic.transformer.nameplate import Transformer
from logic.transformer.unrestrained import UNRESTRAINED
from logic.transformer.wavelet import WAVELET

ELEMENTS = (
    ESTIMATOR,
    EXTERNAL_FAULT,
    WAVELET,
    DIFFERENTIAL,
    UNRESTRAINED,
    GROUND,
)
SCHEME = Scheme(Transformer, MEASURED, prepare, measure, ELEMENTS)
_step = SCHEME.step


def protect(unit: Record) -> None:
    _step(unit)

"""The line scheme, as one compiled function."""

from logic.kernel import Record
from logic.line.scheme import SCHEME

_step = SCHEME.step


def protect(unit: Record) -> None:
    _step(unit)

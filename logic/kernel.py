"""The compiler settings of the logic, which may import nothing from the other packages."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np

Record: TypeAlias = Any
"""One element of a structured array: `x.field` in a kernel, `x["field"]` in Python."""

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def record(**fields: Any) -> np.dtype:
    """An aligned structured type, as in `record(count="i8", window=("f8", (3, 80)))`."""
    return np.dtype(list(fields.items()), align=True)


def kernel(function: _F) -> _F:
    """Compile `function`. It cannot allocate, and NaN compares false: there is no fastmath."""
    return cast(_F, numba.njit(**_OPTIONS)(function))


def inlined(function: _F) -> _F:
    """A kernel that is pasted into its caller, for glue."""
    return cast(_F, numba.njit(inline="always", **_OPTIONS)(function))

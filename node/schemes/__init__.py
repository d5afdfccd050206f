"""Each kind of protected object, compiled on its own and called by address.

A module here has the `SCHEME` and a function `protect(unit)`. Compiling them apart from the
relay's step keeps the first start short: numba optimises a callee again inside every caller.
"""

from functools import cache
from types import ModuleType
from typing import Any

from wire.jit import callback


@cache
def compiled(module: ModuleType) -> Any:
    """The module's `protect` as a C function, from the disk cache where it can be."""
    return callback(module.protect, module.SCHEME.unit)

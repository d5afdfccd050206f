"""Loading the step and the schemes, and compiling them side by side on a first start.

python -m node.relay.compiling MODULE
"""

import importlib
import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from node.relay.step import compiled_step
from node.schemes import compiled
from wire.jit import on_compile


def load_kernels(schemes: Iterable[ModuleType]) -> None:
    """While the step compiles here, a helper puts each scheme into the disk cache.

    Whatever a helper leaves undone is compiled here afterwards.
    """
    modules, helpers, quiet = dict.fromkeys(schemes), [], subprocess.DEVNULL

    def start_helpers() -> None:
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        for module in modules if len(os.sched_getaffinity(0)) > 1 else ():
            command = [sys.executable, "-P", "-m", __name__, module.__name__]
            with suppress(OSError):
                helpers.append(
                    subprocess.Popen(
                        command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment
                    )
                )

    try:
        with on_compile(start_helpers):
            compiled_step()
        for helper in helpers:
            helper.wait()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()
    for module in modules:
        compiled(module)


if __name__ == "__main__":
    compiled(importlib.import_module(sys.argv[1]))

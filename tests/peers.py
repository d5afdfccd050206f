"""Implementations that we did not write: tshark, and libiec61850 through its C interface."""

import ctypes
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest


def tshark(path, fields, *options):
    """A list of the fields' values for each frame."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    command = ["tshark", "-n", "-r", path, "-Tfields", "-osv.decode_data_as_phsmeas:TRUE"]
    command += [*options, *(f"-e{field}" for field in fields.split())]
    text = subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL)
    return [
        line.replace("True", "1").replace("False", "0").split("\t") for line in text.splitlines()
    ]


@cache
def _library():
    package = pytest.importorskip("pyiec61850")
    return ctypes.CDLL(next(Path(package.__file__).parents[1].glob("pyiec*libs/libiec61850*")))


class Pointer(ctypes.c_void_p):
    """A result that stays a pointer, so that it can be passed on."""


def libiec61850(name, *arguments, result=Pointer):
    function = getattr(_library(), name)
    function.restype = result
    return function(*arguments)

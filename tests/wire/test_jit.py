"""What the way of compiling promises: no allocation, and no stale machine code."""

import numpy as np
import pytest
from numba.core.errors import NumbaError

from wire import jit


def test_a_kernel_that_would_allocate_does_not_compile():
    with pytest.raises(NumbaError, match="NRT"):
        jit.kernel(lambda size: np.zeros(size).sum())(3)


def test_an_edit_to_a_callee_in_another_file_changes_the_cache(monkeypatch):
    source = jit._source

    def hash_after_editing(edited):
        monkeypatch.setattr(jit, "_source", lambda name: source(name) + "\n" * (name == edited))
        return jit.source_hash.__wrapped__("node.relay.step")

    before = hash_after_editing(None)
    assert hash_after_editing("wire.ber") != before
    assert hash_after_editing("logic.phasor") == before  # the schemes are compiled apart

"""Fixtures for the whole suite."""

from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of outside records and captures beside the checkout, if there is one."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("no folder of outside test data beside the checkout")
    return SHARED

"""The public data sets, which live outside the repository."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("TEST_DATA_DIR", Path(__file__).parents[2] / "shared" / "data"))


def shared_file(name):
    """The path of a data file. Without it the test skips, or in CI fails."""
    path = FOLDER / name
    if not path.exists():
        reason = f"{name} is not in {FOLDER}; set TEST_DATA_DIR (see docs/contributing.md)"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path

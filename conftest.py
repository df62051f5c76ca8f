import subprocess
import sys
from pathlib import Path

import pytest

from omdl_core import parts
from omdl_core.experiments.first_start import kernels_are_ready

BROWSER_TESTS = Path(__file__).parent / "tests" / "browser"


def pytest_sessionstart(session):
    """Tests compare workers' numbers with their own, bit for bit. A kernel can round differently
    in the process that compiled it, so all of them load the kernels from disk."""
    if not kernels_are_ready():
        program = "from omdl_core.experiments.first_start import *; compile_kernels()"
        subprocess.run([sys.executable, "-c", program], check=True)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(BROWSER_TESTS):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _no_parts_left_behind():
    yield
    parts._registered.clear()  # noqa: SLF001

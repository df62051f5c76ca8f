from pathlib import Path

import pytest

from omdl_core import parts

ROOT = Path(__file__).parent
ALWAYS_SLOW = (ROOT / "notebooks", ROOT / "tests" / "browser")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if any(map(item.path.is_relative_to, ALWAYS_SLOW)):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _no_parts_left_behind():
    yield
    parts._registered.clear()  # noqa: SLF001

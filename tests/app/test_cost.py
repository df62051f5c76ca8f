"""The limits here are far from the times measured, since the estimate is a rough one."""

import pytest

from omdl_app.timeline.cost import step_seconds
from omdl_core import Settings, indian_pines
from omdl_core.experiments.settings import from_texts
from omdl_core.experiments.sizes import resolve_sizes


def estimate(query):
    settings = Settings(**from_texts(dict(pair.split("=") for pair in query.split("&"))))
    cube = None if settings.source == "synthetic" else indian_pines()
    return step_seconds(settings, resolve_sizes(settings, cube))


@pytest.mark.parametrize(
    "query", ["race=on", "shape=24", "source=synthetic&coder=block-omp", "coder=kronecker-omp"]
)
def test_ordinary_settings_are_cheap(query):
    assert estimate(query) < 3


@pytest.mark.parametrize(
    "query",
    [
        "coder=mmp&max_tuples=1024&max_paths=64&n_atoms=256&sparsity=8x8x32",
        "source=synthetic&decoder=mmp&max_paths=10000",
        "coder=kronecker-omp&n_atoms=256&n_held_out=2000",
    ],
)
def test_settings_that_would_hold_a_core_for_minutes_are_dear(query):
    assert estimate(query) > 60

"""Estimates against real work. Only ratios count, so a slow or a busy machine does no harm."""

import time

import numpy as np
import pytest

from omdl_app.timeline.cost import coding_seconds, decoding_seconds, sample_seconds
from omdl_core import Run, Settings
from omdl_core.experiments.settings import from_texts

RUNS = [
    "source=synthetic",
    "source=synthetic&shape=24&n_atoms=48&sparsity=8",
    "source=indian-pines",
    "source=synthetic&coder=kronecker-omp&decoder=linear",
    "source=synthetic&coder=mmp&decoder=mmp&max_paths=4",
]


def work_of(action):
    action()
    spent = []
    for _ in range(2):
        began = time.thread_time()
        action()
        spent.append(time.thread_time() - began)
    return min(spent)


def estimated_and_real(query):
    settings = Settings(**from_texts(dict(pair.split("=") for pair in query.split("&"))))
    run = Run(settings.replace(score_every=0, design_every=1000))
    snapshot = run.advance(3)
    X, sizes = snapshot.held_out(32).samples, snapshot.sizes
    return [
        (sample_seconds(settings, sizes), work_of(lambda: run.advance(32))),
        (coding_seconds(settings, sizes), work_of(lambda: snapshot.reconstruct(X))),
        (decoding_seconds(settings, sizes), work_of(lambda: snapshot.recover(X))),
    ]


@pytest.mark.slow
def test_estimates_are_in_proportion_to_the_real_work():
    estimated, real = np.log(np.concatenate(list(map(estimated_and_real, RUNS)))).T
    misses = real - estimated - np.median(real - estimated)
    assert np.ptp(real) > np.log(50)
    assert np.abs(misses).max() < np.log(8), np.exp(misses).round(2)

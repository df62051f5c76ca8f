import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import omdl_core
from omdl_core import Run, Settings, compiled, kernel_cache
from omdl_core.coding import subspace_compiled
from omdl_core.experiments import first_start
from omdl_core.experiments.scoring import one_score
from omdl_core.learning import progress


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Calls a kernel as a new process would, and says how often it had to be compiled."""
    monkeypatch.setattr(kernel_cache, "CACHE_FOLDER", tmp_path / "cache")

    def count():
        inner = compiled.kernel(compiled.inner.py_func)
        assert inner(np.eye(3), np.full((3, 3), 2.0)) == 6
        return sum(inner.stats.cache_misses.values())

    return count


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-99], lambda data: data[:999] + b"x" * 9 + data[1008:]],
    ids=["emptied", "cut off", "overwritten"],
)
def test_a_damaged_file_is_compiled_again_and_mended(compilations, tmp_path, damage):
    assert (compilations(), compilations()) == (1, 0)
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert (compilations(), compilations()) == (1, 0)


def test_kernels_run_where_nothing_can_be_written(compilations, tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert (compilations(), compilations()) == (1, 1)


@pytest.mark.slow
def test_a_change_to_a_kernel_in_another_file_is_noticed(tmp_path):
    package = shutil.copytree(Path(omdl_core.__file__).parent, tmp_path / "omdl_core")
    start = "from omdl_core.compiled import kernel\n"
    (package / "outer.py").write_text(
        f"{start}from omdl_core.callee import f\n@kernel\ndef g(): return f()"
    )
    for value in (1, 22):
        (package / "callee.py").write_text(f"{start}@kernel\ndef f(): return {value}")
        printed = subprocess.check_output(
            [sys.executable, "-c", "from omdl_core.outer import g; print(g())"],
            cwd=tmp_path,
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        )
        assert int(printed) == value


def test_numbas_own_cache_serves_where_a_private_part_is_missing(monkeypatch, tmp_path):
    monkeypatch.setattr(kernel_cache, "_PRIVATE", [("compiler", "CompileResult._gone")])
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    inner = compiled.kernel(compiled.inner.py_func)
    assert inner(np.eye(3), np.full((3, 3), 2.0)) == 6
    assert inner.stats.cache_path.startswith(str(tmp_path))


def test_a_kernel_is_known_to_be_on_disk_before_it_is_loaded(compilations):
    assert not kernel_cache.is_cached(compiled.kernel(compiled.inner.py_func))
    compilations()
    assert kernel_cache.is_cached(compiled.kernel(compiled.inner.py_func))


def test_the_plain_twins_learn_alike_and_call_no_kernel(monkeypatch):
    settings = Settings(source="synthetic", sparsity=2, snr=40, score_every=0)
    first_start.compile_kernels()
    assert first_start.kernels_are_ready()
    usual = Run(settings).advance(10)
    error = one_score(usual, "nrmse")
    monkeypatch.delattr(subspace_compiled, "code_all")
    monkeypatch.delattr(progress, "code_and_update")
    with compiled.plain_twins():
        assert one_score(Run(settings).advance(10), "nrmse") == pytest.approx(error, rel=0.1)

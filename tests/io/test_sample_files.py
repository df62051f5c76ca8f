"""Files from other writers, kept outside the project in the folder OMDL_SAMPLE_FILES."""

import csv
import os
import re
from ast import literal_eval
from pathlib import Path

import numpy as np
import pytest

from omdl_core.data.patches import PatchStream, default_patch_shape
from omdl_core.io.opening import open_cube

FOLDER = os.environ.get("OMDL_SAMPLE_FILES")
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not FOLDER, reason="OMDL_SAMPLE_FILES is not set"),
]

# The tables give values as stored: (what the reader divides by, the value it turns into NaN).
CALIBRATED = {"image.hdr": (65535, 0), "ex.h5": (1e4, 0), "enmap_potsdam": (1e4, -32768)}
BAD_BANDS = {"a_hsi_img_for": 43, "caltech": 53, "enmap_potsdam": 6}


def table(name):
    if not FOLDER:
        return []
    with Path(FOLDER, name).open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [pytest.param(row, id=next(iter(row.values()))) for row in rows]


def look_up(facts, path, default):
    return next((fact for start, fact in facts.items() if path.name.startswith(start)), default)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("row", table("real/SOURCES.tsv"))
def test_real_file(row):
    path = Path(FOLDER, "real", row["file"])
    divisor, ignored = look_up(CALIBRATED, path, (1, 0))
    with open_cube(path) as cube:
        assert cube.shape == tuple(int(row[key]) for key in ("rows", "columns", "bands"))
        stored = np.nan_to_num(cube[...] * divisor, nan=ignored)
        assert stored.sum() == pytest.approx(float(row["raw_sum"]), rel=1e-9)
        place, value = row["probe"].split("=")
        assert cube[tuple(map(int, place.split(",")))] * divisor == pytest.approx(float(value))
        if row["first_nm"]:
            ends = [float(row["first_nm"]), float(row["last_nm"])]
            assert cube.wavelengths[[0, -1]] == pytest.approx(ends, abs=1e-3)
        else:
            assert cube.wavelengths is None
        assert (~cube.good_bands).sum() == look_up(BAD_BANDS, path, 0)
        stream = PatchStream(cube, default_patch_shape(cube))
        assert np.isfinite(stream.take(0, 20).samples).all()


@pytest.mark.parametrize("row", table("made/expected.tsv"))
def test_made_file(row, values):
    path, result = Path(FOLDER, "made", row["open"]), row["right result"]
    if result.startswith("refused"):
        cause = ".*".join(re.findall(r"\d+", result)) or "data file is missing"
        with pytest.raises(ValueError, match=cause):
            open_cube(path)
        return
    expected = values * (2.0 if "twice" in result else 1.0)
    if "NaN" in result:
        expected[expected == 50] = np.nan
    with open_cube(path) as cube:
        np.testing.assert_array_equal(cube, expected)
        if row["wavelengths"] == "none":
            assert cube.wavelengths is None
        else:
            assert cube.wavelengths[[0, -1]].tolist() == [450.5, 950.5]


@pytest.mark.parametrize("row", table("reported/expected.tsv"))
def test_reported_file(row, values, holed, assert_reads):
    path, result = Path(FOLDER, "reported", row["open"]), row["right result"]
    name, _, text = row["with"].partition("=")
    arguments = {name: literal_eval(text)} if name else {}
    if result.startswith("a choice"):
        with pytest.raises(ValueError, match="choose one") as caught:
            open_cube(path)
        assert [open_cube(path, each).shape for each in caught.value.variables] == [(5, 7, 6)] * 2
        return
    r, c, b = np.indices(values.shape)
    expected = {
        "the cube": values,
        "the cube / 65535": values / 65535,
        "the cube / 1000": values * float(np.float32(0.001)),
        "the cube, north up, as GDAL reads it": values,
        "the cube, NaN in its first two columns": holed,
        "the cube, NaN in its last row": np.where(r == 4, np.nan, values),
        "100 − (r − 2)² − (c − 3)² + b": 100 - (r - 2) ** 2 - (c - 3) ** 2 + b,
    }[result]
    ends = list(map(int, re.findall(r"\d+", row["wavelengths"])))
    warns = {"undeclared-fill": "nodata", "foreign-units": "units", "free-tag": "not apply scale"}
    warns = warns.get(path.parent.name)
    assert_reads(path, expected, np.linspace(*ends, 6) if ends else None, warns=warns, **arguments)

import gzip
import os
from pathlib import Path

import numpy as np
import pytest

from omdl_core.data.indian_pines import indian_pines
from omdl_core.io import raw
from omdl_core.io.opening import open_cube

LISTED = "450.5, 550.5, 650.5, 750.5, 850.5, 950.5"


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("dtype", ["u1", "<i2", ">u2", ">i4", "<u4", "<i8", ">f4", "<f8"])
def test_layouts_and_types(interleave, dtype, save_envi, values, assert_reads):
    assert_reads(save_envi(values.astype(dtype), interleave=interleave), values)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_reading_line_by_line_without_preadv(
    interleave, save_envi, values, assert_reads, monkeypatch
):
    monkeypatch.setattr(raw, "GAP_BYTES", 0)
    monkeypatch.delattr(os, "preadv", raising=False)
    assert_reads(save_envi(values, interleave=interleave), values)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, save_envi, values, assert_reads):
    path = save_envi(values, "wavelength units = µm", "wavelength = {1, 2, 3,\n4, 5, 6}")
    path.write_bytes(path.read_text("utf-8").replace("\n", newline).encode(encoding))
    assert_reads(path, values, np.arange(1000, 7000, 1000))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("data type = 12", "  Data  Type\t=12 ; unsigned"),
        ("data type", "data_type"),
        ("bsq", '"BSQ"'),
        ("samples = 7", "samples = {7}"),
        ("samples = 7", "samples = 7.0"),
        ("bsq", "ｂｓｑ"),
        ("byte order = 0", ""),
        ("ENVI", "; lines = 9 {\nENVI"),
        ("ENVI", "ENVI\n# lines = 9\nsensor type =\nlines = 5"),
        ("ENVI", "ENVI\ndescription = {a {b}\nlines = 9} ; note"),
        ("ENVI", "ENVI\ndescription = {a { b}"),
        ("ENVI", "ENVI\ndescription = {a\n; b}"),
        ("ENVI", "ENVI\nreflectance scale factor = 0\ndata ignore value = NaN"),
    ],
)
def test_header_spellings(old, new, save_envi, values, wavelengths, assert_reads):
    path = save_envi(values, f"wavelength = {{{LISTED}}}")
    path.write_text(path.read_text().replace(old, new))
    assert_reads(path, values, wavelengths)


@pytest.mark.parametrize(
    "lines",
    [
        f"wavelength =\n{{{LISTED},}}",
        f"Wavelength={LISTED}",
        "wavelength = 450.5, 550.5,\n 650.5, 750.5,\n 850.5, 950.5",
        "wavelength = {450.5 550.5\t650.5\n; note\n750.5; 850.5 ; note\n9.505e+02}",
        "wavelength = {450,5; 550,5; 650,5; 750,5; 850,5; 950,5}",
        "wavelength units = Unknown\nwavelength = {.4505, .5505, .6505, .7505, .8505, .9505}",
        "wavelength units = Angstroms\nwavelength = {4505, 5505, 6505, 7505, 8505, 9505}",
        "wavelength units = Wavenumber\nwavelength = {22197.558, 18165.304, 15372.790, "
        "13324.450, 11757.790, 10520.779}",
        f"band names = {{{LISTED.replace('.5', '.5 Nanometers')}}}",
        f"band names = {{{LISTED}}}",
    ],
)
def test_wavelength_spellings(lines, save_envi, values, wavelengths, assert_reads):
    assert_reads(save_envi(values, lines), values, wavelengths)


@pytest.mark.parametrize(
    "lines",
    [
        "wavelength = {1, 2, 3, 4, 5, 6}",
        "wavelength = {}",
        "band names = {Band 1, Band 2, Band 3, Band 4, Band 5, Band 6}",
    ],
)
def test_band_numbers_are_not_wavelengths(lines, save_envi, values, assert_reads):
    assert_reads(save_envi(values, lines), values)


def test_a_wavelength_list_of_the_wrong_length_is_dropped(save_envi, values, assert_reads):
    assert_reads(save_envi(values, "wavelength = {400, 500}"), values, warns="2 values, where 6")


@pytest.mark.parametrize("units", ["Index", "SP1", "eV", "seconds", "milliseconds", "Raman cm-1"])
def test_other_units_give_no_wavelengths(units, save_envi, values, assert_reads):
    path = save_envi(values, f"wavelength units = {units}", f"wavelength = {{{LISTED}}}")
    assert_reads(path, values, warns=f"(?i)'{units}', are not those of a wavelength")


@pytest.mark.parametrize(
    "units", ["Microns", "Âµm", "?m", "Mikrometer", "Wavelength (um)", "<unspecified>", "N/A"]
)
def test_spellings_of_micrometres(units, save_envi, values, wavelengths, assert_reads):
    lists = (
        "wavelength = {.4505, .5505, .6505, .7505, .8505, .9505}",
        "fwhm = {" + ".01, " * 6 + "}",
    )
    cube = assert_reads(
        save_envi(values, f"wavelength units = {units}", *lists), values, wavelengths
    )
    assert cube.fwhm.tolist() == [10] * 6


@pytest.mark.parametrize("packed", [False, True])
def test_a_data_file_that_is_too_long_is_told_with_both_sizes(packed, save_envi, values):
    path = save_envi(values, f"file compression = {packed:d}")
    path.write_text(path.read_text().replace("samples = 7", "samples = 6"))
    if packed:
        path.with_suffix(".img").write_bytes(gzip.compress(values.tobytes()))
    with pytest.warns(UserWarning, match="holds 420 bytes, but its header describes 360"):
        open_cube(path).close()


def test_axes_supply_a_missing_interleave_but_never_overrule_one(save_envi, values, assert_reads):
    path = save_envi(values, interleave="bil")
    with pytest.raises(ValueError, match="stored as ybx, not byx"):
        open_cube(path, axes="byx")
    path.write_text(path.read_text().replace("interleave = bil", ""))
    assert_reads(path, values, axes="ybx")


def test_gain_then_offset_then_scale_factor(save_envi, values, assert_reads):
    path = save_envi(
        values,
        "data gain values = {1, 2, 3, 4, 5, 6}",
        "data offset values = {-3}",
        "reflectance scale factor = 1e2",
        "data ignore value = 5.0e+01",
    )
    expected = (values * np.arange(1, 7) - 3) / 100
    assert_reads(path, np.where(values == 50, np.nan, expected))


@pytest.mark.parametrize(
    ("stored", "written"), [(-9999.9, "-9999.9"), (np.finfo("f4").min, "-3.40282e+38")]
)
def test_ignore_values_match_in_float32(stored, written, save_envi, values, assert_reads):
    array = np.where(values == 50, stored, values).astype("f4")
    path = save_envi(array, f"data ignore value = {written}")
    assert_reads(path, np.where(values == 50, np.nan, values))


def test_bad_band_list(save_envi, values):
    with open_cube(save_envi(values, "bbl = {1.0, 0.0, 1, 1, 0, 1}")) as cube:
        assert cube.good_bands.tolist() == [1, 0, 1, 1, 0, 1]


def test_header_and_frame_offsets(save_envi, values, assert_reads):
    path = save_envi(values, "header offset = 3", "major frame offsets = {2, 5}", interleave="bip")
    frames = (b"<<" + row.tobytes() + b">>>>>" for row in values)
    path.with_suffix(".img").write_bytes(b"..." + b"".join(frames))
    assert_reads(path, values)


def test_gzipped_data(save_envi, values, assert_reads):
    path = save_envi(values, "file compression = 1", interleave="bip")
    path.with_suffix(".img").write_bytes(gzip.compress(values.tobytes()))
    assert_reads(path, values)


@pytest.mark.parametrize(
    ("header", "data"),
    [
        ("scene.hdr", "scene"),
        ("scene.img.hdr", "scene.img"),
        ("SCENE.HDR", "scene.Raw"),
        ("a.b [1].hdr", "a.b [1].dat"),
        ("a.b.hdr", "a.b"),
        ("scene.hdr", "scene.rfl"),
    ],
)
def test_either_file_opens_the_pair(header, data, save_envi, values, tmp_path, assert_reads):
    save_envi(values, header=header, data=data)
    (tmp_path / "scene.png").write_bytes(b"preview")
    assert_reads(tmp_path / header, values)
    assert_reads(tmp_path / data, values)


def test_a_data_file_named_in_the_header_is_not_followed(save_envi, values, tmp_path):
    path = save_envi(values, f"data file = {tmp_path / 'other.img'}", data="other.img")
    with pytest.raises(ValueError, match="data file is missing"):
        open_cube(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("lines = 5", "lines = 6", "504 bytes expected, 420 found"),
        ("lines = 5", "", "lacks the field 'lines'"),
        ("lines = 5", "lines = -5", "'lines' must be a whole number"),
        ("lines = 5", "lines = 5\nlines = 4", "twice"),
        ("interleave = bsq", "", "lacks the field 'interleave'"),
        ("bsq", "tiles", "bsq, bil or bip"),
        ("type = 12", "type = 6", "complex"),
        ("type = 12", "type = 7", "'data type' 7"),
        ("order = 0", "order = 2", "0 or 1"),
        ("order = 0", "order = 0\nwavelength = {400, 5", "cut short"),
        ("order = 0", "order = 0\ndata gain values = {1, 2}", "2 values"),
        ("order = 0", "order = 0\nfile type = ENVI Meta File", "file type"),
        ("lines = 5", "lines = 99999999\nfile compression = 1", "above the limit"),
    ],
)
def test_bad_headers_name_the_cause(old, new, cause, save_envi, values):
    path = save_envi(values)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        open_cube(path)


def test_a_file_that_shrinks_while_open_says_so(save_envi, values, tmp_path):
    with open_cube(save_envi(values)) as cube:
        os.truncate(tmp_path / "scene.img", 100)
        with pytest.raises(ValueError, match="cut short"):
            cube[...]


def test_the_sample_file_is_a_cut_of_indian_pines(assert_reads):
    path = Path(__file__).parents[2] / "data" / "indian_pines_sample.hdr"
    assert_reads(path, indian_pines()[20:44, 20:40], indian_pines().wavelengths)


def test_a_scale_that_is_stated_twice_counts_once(save_envi, values, assert_reads):
    path = save_envi(values, "data gain values = {1e-4}", "reflectance scale factor = 10000")
    assert_reads(path, values / 1e4, warns="applied once")


@pytest.mark.parametrize(
    "line", ["data reflectance gain values = {0.5}", "scale factor = 100", "rpc info = {1, 2}"]
)
def test_a_field_that_is_not_applied_is_named(line, save_envi, values, assert_reads):
    assert_reads(save_envi(values, line, "gain = 3"), values, warns=line.split(" =")[0])


def test_geo_points_are_latitudes_and_longitudes(save_envi, values):
    points = "geo points = {1.5, 1.5, 50, 10, 7.5, 1.5, 50, 11, 1.5, 5.5, 49, 10}"
    place = open_cube(save_envi(values, points)).georeference
    assert place.crs.endswith('"4326"]]')
    assert place.control_points[1] == (0.5, 6.5, 11, 50, 0)

"""Cubes of several files: a folder with an image for each band, and a zip that holds one cube."""

import shutil
import tempfile
import weakref
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from math import prod
from pathlib import Path, PurePosixPath
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile

import numpy as np

from omdl_core.data.cf.bands import BandLists
from omdl_core.data.cf.variable import NOT_A_CUBE
from omdl_core.data.doubts import collected_warnings, some, warn
from omdl_core.data.raster import ArrayRaster
from omdl_core.data.wavelengths import from_band_names
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import AmbiguousCubeError, damage_as_value_error, refuse_variable
from omdl_core.io.formats import ENVI, PICTURE, TIFF, ZIP, format_of, read_file
from omdl_core.io.limits import MAX_FILES, check_parts, check_whole
from omdl_core.io.pairing import find_header
from omdl_core.io.separate_bands import NUMBER, in_number_order, numbered_series, stack

SIDE_SUFFIXES = (".xml", ".msk", ".ovr", ".tfw", ".tifw", ".pgw", ".jgw", ".wld")
# These often lie beside a header of the same name, and are not its data.
OTHER_SUFFIXES = (".prj", ".txt", ".sta", ".enp", ".log", ".json", ".pdf", ".csv", ".md")


def read_any(path: Path, selection: Selection) -> Contents:
    """A file, a folder or a zip."""
    if path.is_dir():
        return _read_among(_visible(path.iterdir()), path, selection)
    return _read_zip(path, selection) if format_of(path) is ZIP else read_file(path, selection)


def main_file(paths: Sequence[Path]) -> Path:
    """What to open, of files that were chosen together and are alone in their folder."""
    cubes = _cubes_among(paths)
    if len(cubes) > 1:
        raise ValueError(f"choose one cube at a time, not {', '.join(n.name for n in cubes)}")
    if not cubes:
        return min(paths, key=lambda path: path.suffix.lower() in SIDE_SUFFIXES)
    [(path, bands)] = cubes.items()
    return path.parent if bands else path


def _visible(paths: Iterable[Path]) -> list[Path]:
    """macOS leaves a hidden twin of each file on other disks and in zips."""
    files = []
    for path in paths:
        if path.is_file() and not path.name.startswith("."):
            files.append(path)
            check_parts(len(files), "files", MAX_FILES)
    return sorted(files)


def _cubes_among(paths: Sequence[Path]) -> dict[Path, list[Path]]:
    """Each cube's file, or else a pattern such as ``band_*.png`` and the images that fit it."""
    images = [path for path in paths if path.suffix.lower() in (*PICTURE.suffixes, *TIFF.suffixes)]
    cubes: dict[Path, list[Path]] = {}
    for folder in sorted({path.parent for path in images}):
        names = [path.name for path in images if path.parent == folder]
        for pattern, series in _image_series(names).items():
            if _is_one_band(folder / series[0]):
                cubes[folder / pattern] = [folder / name for name in series]
    taken = {path for bands in cubes.values() for path in bands}
    passed_over = (*PICTURE.suffixes, *SIDE_SUFFIXES, *OTHER_SUFFIXES)
    rest = [path for path in paths if path not in taken and path.suffix.lower() not in passed_over]
    formats = {path: found for path in rest if (found := format_of(path))}
    # A header stands for its data file, but it only describes a TIFF.
    headers = {path: find_header(path) for path in formats if path.suffix.lower() != ".hdr"}
    own = {header for path, header in headers.items() if formats[path] is ENVI}
    sides = {header for path, header in headers.items() if formats[path] is TIFF} - own
    for path, found in formats.items():
        is_data = found is ENVI and headers.get(path) is not None
        if not (is_data or path in sides or (found is TIFF and taken and _is_one_band(path))):
            cubes[path] = []
    cubes = cubes or {path: [] for path in images if path.suffix.lower() in PICTURE.suffixes}
    return {
        path: cubes[path] for path in cubes if not NOT_A_CUBE.search(path.name.lower())
    } or cubes


def _image_series(names: list[str]) -> dict[str, list[str]]:
    if series := numbered_series(names):
        return series
    # Names may also differ in their words, as 1_blue and 2_green do.
    numbered = in_number_order(name for name in names if NUMBER.match(name))
    return {"*": numbered} if len(numbered) > 1 else {}


def _is_one_band(path: Path) -> bool:
    if path.suffix.lower() in PICTURE.suffixes:
        return True
    with damage_as_value_error(path.name), collected_warnings():
        try:
            with closing(read_file(path, Selection()).raster) as raster:
                return raster.shape[2] == 1
        except AmbiguousCubeError:
            return False


def _read_among(paths: Sequence[Path], top: Path, selection: Selection) -> Contents:
    """The one cube, or the one that the variable names. A variable of its own follows a colon."""
    found = _cubes_among(paths)
    cubes = {path.relative_to(top).as_posix(): path for path in found}
    # Previews beside a proper cube are no rivals.
    proper = [name for name, path in cubes.items() if path.suffix.lower() not in PICTURE.suffixes]
    name, _, inner = (selection.variable or "").partition(":")
    if name in cubes:
        selection = replace(selection, variable=inner or None)
    elif len(cubes) == 1 or len(proper) == 1:
        name = (proper or list(cubes))[0]
    elif cubes:
        raise AmbiguousCubeError(list(cubes))
    else:
        raise ValueError("it holds no cube, and no numbered images with one band each")
    path = cubes[name]
    if found[path]:
        return _read_images(found[path], paths, selection)
    try:
        with damage_as_value_error(path.name):
            contents = read_file(path, selection)
    except AmbiguousCubeError as error:
        prefix = f"{name}:" * (len(cubes) > 1)
        raise AmbiguousCubeError([prefix + each for each in error.variables]) from None
    contents.notes["File"] = name
    return contents


def _read_images(paths: list[Path], everything: Sequence[Path], selection: Selection) -> Contents:
    refuse_variable(selection.variable)
    selection.check_axes("byx")
    bands: list[Contents] = []
    for path in paths:
        with damage_as_value_error(path.name):
            bands.append(_read_band(path, len(paths)))
        if (size := bands[-1].raster.shape[:2]) != (first := bands[0].raster.shape[:2]):
            raise ValueError(f"{path.name} has the size {size}, but {paths[0].name} has {first}")
        if len({each.stored_type for each in (bands[0], bands[-1])}) > 1:
            raise ValueError(f"{path.name} and {paths[0].name} differ in their type of number")
    chosen = set(paths)
    if left := [
        path.name
        for path in everything
        if path.suffix == paths[0].suffix and path.parent == paths[0].parent and path not in chosen
    ]:
        warn(f"left out {some(left)}: not named like the bands")

    whole = (slice(0, size[0], 1), slice(0, size[1], 1), slice(0, 1, 1))
    images = (each.raster.read(*whole)[:, :, 0] for each in bands)
    raster, calibration = stack(images, [each.calibration for each in bands])
    names = [path.stem for path in paths]
    stated = [each.bands.wavelengths[0] for each in bands if each.bands.wavelengths is not None]
    centres = np.array(stated) if len(stated) == len(bands) else from_band_names(names)
    widths = [each.bands.fwhm[0] for each in bands if each.bands.fwhm is not None]
    fwhm = np.array(widths) if len(widths) == len(bands) else None
    good = np.array([each.bands.good is None or each.bands.good[0] for each in bands])
    if len({each.georeference for each in bands}) > 1:
        warn(f"its images lie at different places on the map, and that of {paths[0].name} is kept")
    return Contents(
        raster,
        tuple(file for each in bands for file in each.files),
        "an image for each band",
        "byx",
        f"from {paths[0].name} to {paths[-1].name}, in the order of their numbers",
        BandLists(centres, fwhm, names, good, "the images"),
        calibration,
        bands[0].georeference,
        stored_type=bands[0].stored_type,
    )


def _read_band(path: Path, n_bands: int) -> Contents:
    """One image, in memory. The limit is checked for all of them."""
    contents = read_file(path, Selection())
    with closing(contents.raster) as raster:
        check_whole(prod(raster.shape[:2]) * raster.dtype.itemsize * n_bands)
        if raster.shape[2] > 1 and format_of(path) is TIFF:
            raise ValueError(f"it has {raster.shape[2]} bands, where the other images have one")
        values = raster.read(*(slice(0, size, 1) for size in raster.shape))
    # Some tools save grey as three equal colours.
    if (values.max(axis=2) > values.min(axis=2)).any():
        raise ValueError("it is in colour, and a band must be a grey image")
    dtype = contents.stored_type or values.dtype.newbyteorder("=")
    return replace(contents, raster=ArrayRaster(values[:, :, :1].copy()), stored_type=dtype)


def _read_zip(path: Path, selection: Selection) -> Contents:
    """It is unpacked to a temporary folder. Where open files can be removed, that goes at once."""
    folder = Path(tempfile.mkdtemp(prefix="omdl-zip-"))
    try:
        contents = _read_among(_unpack(path, folder), folder, selection)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    weakref.finalize(contents.raster, shutil.rmtree, folder, ignore_errors=True)
    return replace(contents, files=(path,), format=f"{contents.format}, in a zip")


def _unpack(path: Path, folder: Path) -> list[Path]:
    try:
        with ZipFile(path) as archive:
            members = [
                each
                for each in archive.infolist()
                if not each.is_dir() and not PurePosixPath(each.filename).name.startswith(".")
            ]
            check_parts(len(members), "files", MAX_FILES)
            check_whole(sum(each.file_size for each in members), "unpack the zip first")
            if any(each.flag_bits & 1 for each in members):
                raise ValueError("it needs a password: unpack it first")
            # zipfile unpacks the other methods without a bound, or not at all.
            if any(each.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for each in members):
                raise ValueError("it uses another compression than Deflate: unpack it first")
            for member in members:
                # Old Windows tools write backslashes.
                member.filename = member.filename.replace("\\", "/")
            # `extract` keeps every name inside the folder, and makes no links.
            return sorted({Path(archive.extract(member, folder)) for member in members})
    except BadZipFile as error:
        raise ValueError(f"the zip is damaged or cut short ({error})") from None

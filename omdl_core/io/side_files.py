"""What lies beside an image and describes it: GDAL's .aux.xml, an ENVI header, a world file."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from omdl_core.data.axes import plain
from omdl_core.data.cf.attributes import parse_numbers
from omdl_core.data.cf.bands import BandLists, band_lists
from omdl_core.data.cf.packing import scaled_once
from omdl_core.data.cf.variable import Catalogue, Variable
from omdl_core.data.doubts import collected_warnings, warn
from omdl_core.data.georeference import Georeference, from_gdal_order
from omdl_core.data.raster import Calibration
from omdl_core.data.wavelengths import from_band_names
from omdl_core.io.contents import Contents
from omdl_core.io.envi_header import Header
from omdl_core.io.pairing import find_beside, find_data, find_header
from omdl_core.io.text import read_text
from omdl_core.tensor import Floats

Items = Mapping[str, str]


def gdal_bands(
    image: Items, bands: Sequence[Items], descriptions: Sequence[str | None], source: str
) -> BandLists:
    """From GDAL's items for single bands, or its lists for all, as a copy from ENVI leaves them."""
    from_netcdf = _netcdf_bands(image, bands)
    image, *bands = ({plain(k): text for k, text in items.items()} for items in (image, *bands))

    def numbers(*names: str, default: str = "") -> Floats | None:
        for name in names:
            if any(texts := [band.get(name, "").strip() for band in bands]):
                text = " ".join(each or default for each in texts)
            elif not (text := image.get(name, "")):
                continue
            try:
                if len(values := parse_numbers(text, name, len(bands))) == len(bands):
                    return values
            except ValueError:
                if from_band_names(texts) is not None:
                    return None
            warn(f"ignored the item '{name}' of {source}, which is not one number for each band")
        return None

    stated = {**image, **bands[0]}
    units = stated.get("wavelengthunits") or stated.get("wavelengthunit")
    centres, widths = numbers("wavelength", "wavelengths"), numbers("fwhm")
    width_units, axis = stated.get("fwhmunits") or stated.get("fwhmunit"), stated.get("bandaxis")
    if centres is None and (centres := numbers("centralwavelengthum")) is not None:
        units = "µm"
    if widths is None and (widths := numbers("fwhmum")) is not None:
        width_units = "µm"
    names = [(text or "").strip() for text in descriptions]
    flags = numbers("bbl", default="1")
    found = BandLists.of(
        centres, units, widths, names, flags, source=source, width_units=width_units, axis=axis
    )
    if centres is None and (from_netcdf.wavelengths is not None or from_netcdf.axis):
        return from_netcdf.completed_by(found)
    # An item may also hold its units, as in "450 nm".
    spelled = [band.get("wavelength", "") for band in bands]
    if centres is None and (wavelengths := from_band_names(spelled)) is not None:
        return replace(found, wavelengths=wavelengths, source=source)
    return found


def _netcdf_bands(image: Items, bands: Sequence[Items]) -> BandLists:
    """A copy from NetCDF has each band's coordinate, and its attributes as ``name#key``."""
    lists = []
    for key in bands[0]:
        if (name := key.removeprefix("NETCDF_DIM_")) != key:
            with suppress(KeyError, ValueError):
                values = np.array([float(band[key]) for band in bands])
                own = {k.partition("#")[2]: n for k, n in image.items() if k.startswith(f"{name}#")}
                if len(np.unique(values)) == len(values):
                    lists.append(Variable.of(name, values, attributes=own, dimensions=(name,)))
    if len(lists) != 1:
        return BandLists()
    name, values = lists[0].name, np.empty((1, 1, len(bands)))
    cube = Variable.of(bands[0].get("NETCDF_VARNAME", ""), values, dimensions=("", "", name))
    return band_lists(cube, name, len(bands), Catalogue(lists))


def gdal_calibration(
    scales: Sequence[float], offsets: Sequence[float], nodata: Sequence[float | None]
) -> Calibration:
    """From GDAL's three fields for each band."""
    gain, offset = np.array(scales, float), np.array(offsets, float)
    if not np.isfinite([gain, offset]).all():
        raise ValueError("its GDAL scales and offsets must be finite")
    values = np.array([np.nan if value is None else value for value in nodata])
    missing = float(values[0]) if (values == values[0]).all() else values
    return Calibration(
        gain if (gain != 1).any() else None,
        offset if offset.any() else None,
        missing=() if np.isnan(values).all() else (missing,),
    )


def parse_aux_xml(path: Path) -> Element:
    """Its root, with every tag and attribute in lower case, since GDAL ignores their case."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", read_text(path)).strip()
    if not text:
        warn(f"{path.name} is empty, so any scales and wavelengths that it held are lost")
        return Element("pamdataset")
    if "<!DOCTYPE" in text:
        raise ValueError(f"{path.name} defines XML entities, which are never expanded")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        # It may hold scales, so the values could be wrong without it.
        raise ValueError(
            f"{path.name} is damaged or cut short ({error}): mend or remove it"
        ) from None
    for element in root.iter():
        element.tag = element.tag.lower()
        element.attrib = {key.lower(): value for key, value in element.attrib.items()}
    return root


def add_aux_xml(contents: Contents, image: Path, stored_bands: Sequence[int] = ()) -> None:
    """As in GDAL, what ``image.aux.xml`` says overrules the image.

    ``stored_bands`` are the cube's bands as the file counts them from 1, if it has others too.
    """
    if (path := find_beside(image, f"{image.name}.aux.xml")) is None:
        return
    root = parse_aux_xml(path)
    numbered = {band.get("band", "").strip(): band for band in root.findall("pamrasterband")}
    numbers = stored_bands or range(1, contents.raster.shape[2] + 1)
    bands = [numbered.get(str(number), Element("")) for number in numbers]
    contents.files += (path,)

    descriptions = [band.findtext("description") for band in bands]
    # GDAL copies an ENVI header into this file, and that copy goes stale.
    stale = ("envi",) if contents.format == "ENVI" else ()
    lists = gdal_bands(_items(root, stale), list(map(_items, bands)), descriptions, path.name)
    own = contents.bands
    contents.bands = own.completed_by(lists) if stale else lists.completed_by(own)

    def field(tag: str, default: Floats | float | None) -> Floats:
        values = np.broadcast_to(np.nan if default is None else default, len(bands)).astype(float)
        for n, band in enumerate(bands):
            if text := (band.findtext(tag) or "").strip():
                if len(number := parse_numbers(text, f"{tag} in {path.name}", 1)) != 1:
                    raise ValueError(f"{tag} in {path.name} must be one number, not {text[:60]!r}")
                values[n] = number[0]
        return values

    old = contents.calibration
    new = gdal_calibration(
        field("scale", 1 if old.gain is None else old.gain).tolist(),
        field("offset", 0 if old.offset is None else old.offset).tolist(),
        field("nodatavalue", old.missing[0] if old.missing else None).tolist(),
    )
    missing = (*new.missing, *old.missing[1:])
    with collected_warnings():  # GDAL's scale is expected to repeat a header's.
        contents.calibration = scaled_once(replace(new, divisor=old.divisor, missing=missing))
    contents.free_items += [_items(root, stale), *map(_items, bands)]
    if any(band.find(tag) is not None for band in bands for tag in ("scale", "offset")):
        contents.notes["Scaling"] = f"from {path.name}"
    if not (stale and "map info" in contents.map_fields):
        contents.georeference = _georeference(root, contents.georeference)


def _items(element: Element, passed_over: Sequence[str] = ()) -> dict[str, str]:
    return {
        item.get("key", ""): item.text or ""
        for group in element.findall("metadata")
        if group.get("domain", "").lower() not in passed_over
        for item in group.findall("mdi")
    }


def _georeference(root: Element, own: Georeference | None) -> Georeference | None:
    transform, listed = from_gdal_order(root.findtext("geotransform")), root.find("gcplist")
    text = root.findtext("srs") or (None if listed is None else listed.get("projection"))
    if transform is None and listed is None and not text:
        return own
    from omdl_core.io.gdal import wkt_of  # GDAL is slow to import.

    place = replace(own or Georeference(), crs=wkt_of(text) or (own.crs if own else None))
    if transform is not None:
        return Georeference(place.crs, transform)
    if listed is not None and place.transform is None:
        keys = ("line", "pixel", "x", "y", "z")
        points = (tuple(float(each.get(key, 0)) for key in keys) for each in listed.findall("gcp"))
        return replace(place, control_points=tuple(points))
    return place


def add_envi_header(contents: Contents, image: Path) -> None:
    """ENVI keeps in a header what it cannot keep in a TIFF. What the TIFF says comes first."""
    if (path := find_header(image)) is None:
        return
    try:
        header = Header(path)
        shape = header.shape()
    except ValueError as error:
        warn(f"ignored {path.name}: {error}")
        return
    # scene.hdr may be the header of scene.img, from which the TIFF was made.
    named_for_it = path.stem.lower() == image.name.lower() or "tiff" in header.word("file type")
    if not named_for_it and find_data(path, -1) is not None:
        return
    if shape != contents.raster.shape:
        warn(f"ignored {path.name}, which describes an image of shape {shape}")
        return
    contents.files += (path,)
    contents.bands = contents.bands.completed_by(header.bands(shape[2]))
    own, stated = contents.calibration, header.calibration(shape[2])
    if stated.scales and not own.scales:
        contents.notes["Scaling"] = f"from {path.name}"
    missing = own.missing + stated.missing
    contents.free_items.append(header.free_items())
    contents.calibration = replace(own if own.scales else stated, missing=missing)
    if contents.georeference is None and (fields := header.map_fields()):
        from omdl_core.io.map_info import to_georeference  # GDAL is slow to import.

        contents.georeference, contents.map_fields = to_georeference(fields), fields


def add_world_file(contents: Contents, image: Path) -> None:
    """Six numbers that place the centre of the first pixel, for an image without a grid."""
    place, suffix = contents.georeference or Georeference(), image.suffix
    suffixes = (f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld")
    path = find_beside(image, *(image.stem + each for each in suffixes))
    if path is None or place.transform or place.control_points:
        return
    try:
        a, d, b, e, x, y = parse_numbers(read_text(path), path.name, 6).tolist()
    except ValueError:
        warn(f"ignored {path.name}, which does not hold the six numbers of a world file")
        return
    contents.files += (path,)
    contents.georeference = replace(place, transform=(a, b, x - (a + b) / 2, d, e, y - (d + e) / 2))

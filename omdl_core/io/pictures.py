"""PNG, JPEG, BMP and PGM: one band if grey, and otherwise red, green and blue."""

from io import BytesIO
from math import prod
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageFile, UnidentifiedImageError

from omdl_core.data.cf.bands import BandLists
from omdl_core.data.doubts import warn
from omdl_core.data.raster import ArrayRaster
from omdl_core.io.contents import Contents, Selection
from omdl_core.io.errors import refuse_variable
from omdl_core.io.limits import check_whole
from omdl_core.io.masks import add_side_mask
from omdl_core.io.side_files import add_aux_xml, add_world_file

KINDS = ("PNG", "JPEG", "BMP", "PPM")
# EXIF's orientations: the steps through the stored rows and columns, which from 5 on are swapped.
STEPS = {2: (1, -1), 3: (-1, -1), 4: (-1, 1), 5: (1, 1), 6: (-1, 1), 7: (-1, -1), 8: (1, -1)}


def read(path: Path, selection: Selection) -> Contents:
    refuse_variable(selection.variable)
    selection.check_axes("yxb")
    try:
        image = Image.open(path, formats=KINDS)
    except UnidentifiedImageError:
        raise ValueError("it is damaged, or not a PNG, JPEG, BMP or PGM picture") from None
    except Image.DecompressionBombError as error:
        raise ValueError(f"it is too large: {error}") from None
    with image:
        check_whole(prod(image.size) * 8, "crop it")
        if image.format == "PNG" and getattr(image, "n_frames", 1) > 1:
            warn("it is an animation, and only its first frame is read")
        values = np.atleast_3d(_decoded(image, path))
        orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
        kind = f"{image.format} picture" + ", from CMYK" * (image.mode == "CMYK")

    why, notes, stored_type = "as a picture is stored", {}, values.dtype
    if orientation in STEPS:
        down, across = STEPS[orientation]
        values = values[::down, ::across].swapaxes(0, int(orientation > 4))
        why += ", then turned upright as its EXIF data says"
    if values.shape[2] in (2, 4):
        values, alpha = values[:, :, :-1], values[:, :, -1:]
        if ((alpha > 0) & (alpha < np.iinfo(alpha.dtype).max)).any():
            warn("its alpha channel is no band, and partly transparent pixels are taken as opaque")
        if not alpha.all():
            values, notes["Missing"] = np.where(alpha, values, np.float32("nan")), "transparency"
    names = ("red", "green", "blue") if values.shape[2] == 3 else None
    contents = Contents(ArrayRaster(values), (path,), kind, "yxb", why, BandLists(names=names))
    # Black and white are colours like any other, also on the edge.
    contents.notes, contents.stored_type, contents.may_be_padded = notes, stored_type, False
    if orientation not in STEPS:
        add_aux_xml(contents, path)
        add_world_file(contents, path)
        add_side_mask(contents, path)
    return contents


def _decoded(image: ImageFile.ImageFile, path: Path) -> np.ndarray:
    """Grey or colour, and then alpha if it has any."""
    deep = image.format == "PNG" and ";16" in str(image.tile[0][3])
    if deep and (image.has_transparency_data or not image.mode.startswith("I")):
        from omdl_core.io import gdal  # Pillow keeps only 8 bits of a colour.

        with gdal.in_memory(path.read_bytes(), "PNG") as dataset:
            values = dataset.read().transpose(1, 2, 0)
            if "transparency" in image.info:
                clear = (values == image.info["transparency"]).all(axis=2)
                return np.dstack([values, np.where(clear, 0, 65535).astype(np.uint16)])
            return values
    if image.mode.startswith(("I", "F")):
        return np.asarray(image, np.uint16 if image.mode != "F" else None)
    if image.mode == "RGB" and image.format == "PPM" and "65535" in str(image.tile[0][3]):
        warn("its 16-bit colours are read as 8 bits")
    if image.mode == "CMYK" and (profile := image.info.get("icc_profile")):
        from PIL import ImageCms

        screen = ImageCms.createProfile("sRGB")
        return np.asarray(
            ImageCms.profileToProfile(image, BytesIO(profile), screen, outputMode="RGB")
        )
    grey = Image.getmodebase(image.mode) == "L"
    values = np.asarray(image.convert(("L" if grey else "RGB") + "A" * image.has_transparency_data))
    if image.mode == "P" and (values[:, :, :3] == values[:, :, :1]).all():
        return values[:, :, 2:]
    return values

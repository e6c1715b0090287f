"""A restored RAW as a linear DNG: demosaiced, but still in the camera's own colours, with no white balance applied.

The restoration works on a development in sRGB, which has lost colours and highlights. So the file holds the sensor's
own values, plus the change that was made to that development.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from molgrad_studio import __version__
from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging import untouched
from molgrad_studio.imaging.arrays import quantise
from molgrad_studio.imaging.colour.lift import lifted
from molgrad_studio.imaging.colour.transfer import SRGB
from molgrad_studio.imaging.formats.camera import dng_tags, raw
from molgrad_studio.imaging.formats.tiff import IPTC, XMP
from molgrad_studio.imaging.metadata import exif
from molgrad_studio.imaging.metadata.ifd import ASCII, BYTE, LONG, RATIONAL, SHORT, UNDEFINED, Directory, IfdEntry
from molgrad_studio.imaging.metadata.orientation import UNDONE_BY, turn_samples
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

WHITE, PREVIEW_SIDE, BAND_ROWS = 65535, 1024, 256
SATURATED, STILL_BRIGHT = 0.999, 0.8  # light in the development, and in its restoration
SRGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
_MAKE, _MODEL, _SOFTWARE, _SUBFILE_TYPE = 271, 272, 305, 254


def encode(photo: Photo) -> tuple[bytes, list[str]]:
    """With a sentence for each loss. The pixels lie as on the sensor, where lens corrections expect them."""
    assert photo.raw is not None
    source, sensor = raw.tags_of(photo.raw.data), dng_tags.main_tags(photo.raw.data)
    with raw.opened(photo.raw.data) as file:
        if file.num_colors != 3:
            raise PhotoError("only a sensor with three colours can be written as DNG")
        orientation, (matrix, neutral) = raw.orientation_of(file), _colours(file, source)
        restored = turn_samples(photo.pixels, UNDONE_BY[orientation])
        samples = _in_camera_colours(file, restored, matrix, neutral)
    root = _first_directory(untouched.turned_back(photo, orientation), orientation)
    root.entries |= source.only(dng_tags.COLOUR_TAGS).in_order(root.order).entries
    _complete_colour_tags(root, matrix, neutral)
    main = root.children[dng_tags.SUB_IFD] = _main_directory(sensor, samples.shape, root.order)
    step = max(1, max(photo.size) // (2 * PREVIEW_SIDE))
    preview = Image.fromarray(quantise(lifted(restored[::step, ::step], photo.raw.lift)))
    preview.thumbnail((PREVIEW_SIDE, PREVIEW_SIDE))
    shading = sensor.raw(dng_tags.OPCODES_AFTER_SCALING)[4:8] == b"\0\0\0\x09"
    notes = ["Its correction of the lens's shading was made for the mosaic, and was left out."] * shading
    return dng_tags.file_of(root, [(main, samples), (root, np.asarray(preview))]), notes


def _colours(file: Any, source: Directory) -> tuple[Array, Array]:
    """The matrix from XYZ to the sensor, and what the sensor reads of a neutral, with 1 for its weakest colour."""
    stated = (dng_tags.fractions(source, tag) for tag in reversed(dng_tags.COLOUR_MATRICES))
    matrix = np.reshape(next((values for values in stated if len(values) == 9), file.rgb_xyz_matrix[:3]), (3, 3))
    balances = (np.array(each[:3]) for each in (file.camera_whitebalance, file.daylight_whitebalance, [1.0] * 3))
    balance = next(each for each in balances if each.min() > 0)
    return matrix if matrix.any() else np.linalg.inv(SRGB_TO_XYZ), balance.min() / balance


def _in_camera_colours(file: Any, restored: Array, matrix: Array, neutral: Array) -> Array:
    developed = file.postprocess(**raw.AS_SHOT, gamma=raw.SRGB_CURVE, user_flip=0)
    if developed.shape != restored.shape:
        raise PhotoError("a DNG must have the size of its RAW")
    # Demosaicing wants balanced colours. This mode scales them so that none clips, and the scale is taken out below.
    library, balance = raw.library(), (1 / neutral).tolist()
    unclipped = {
        "highlight_mode": library.HighlightMode.Ignore,
        "output_color": library.ColorSpace.raw,
        "gamma": (1, 1),
    }
    how = raw.AS_SHOT | unclipped | {"use_camera_wb": False, "user_wb": [*balance, balance[1]], "user_flip": 0}
    samples: Array = file.postprocess(**how)
    to_camera = matrix @ SRGB_TO_XYZ
    to_camera = (to_camera * (neutral / to_camera.sum(1))[:, None]).T.astype(np.float32)
    unbalance = (neutral / neutral.min() / WHITE).astype(np.float32)
    for top in range(0, len(samples), BAND_ROWS):
        rows = slice(top, top + BAND_ROWS)
        before, after = SRGB.to_light(developed[rows] / np.float32(WHITE)), SRGB.to_light(restored[rows])
        changed = _changed(samples[rows] * unbalance, before, after, to_camera)
        samples[rows] = np.rint(np.where(changed > SATURATED, 1, changed.clip(0)) * WHITE)
    return samples


def _changed(sensor: Array, before: Array, after: Array, to_camera: Array) -> Array:
    """A highlight that stays bright keeps its headroom, and stays saturated, or a developer would tint it.

    Where the restoration took a highlight's trail away, what the sensor saw above white goes with it.
    """
    clipped = before > SATURATED
    after = np.where(clipped & (after > STILL_BRIGHT), before, after)
    changed: Array = sensor + (after - before) @ to_camera
    faded = (clipped & (after < before)).any(2)
    kept = (after[faded].max(1, keepdims=True) / STILL_BRIGHT).clip(0, 1) ** 4
    changed[faded] -= (1 - kept) * (sensor[faded] - before[faded] @ to_camera)
    return changed


def _first_directory(photo: Photo, orientation: int) -> Directory:
    """It holds the preview, and all that describes the photo."""
    root = exif.for_tiff(photo.exif)
    for tag, kind, numbers in (
        (_SUBFILE_TYPE, LONG, [1]),
        (dng_tags.PHOTOMETRIC, SHORT, [2]),
        (exif.ORIENTATION, SHORT, [orientation]),
        (exif.DNG_VERSION, BYTE, [1, 4, 0, 0]),
        (dng_tags.BACKWARD_VERSION, BYTE, [1, 3, 0, 0]),
    ):
        root.set_numbers(tag, kind, *numbers)
    root.entries[_SOFTWARE] = IfdEntry(ASCII, f"MoL-Grad Studio {__version__}\0".encode())
    blocks = ((XMP, BYTE, photo.xmp), (IPTC, UNDEFINED, photo.iptc))
    return replace(root, entries=root.entries | {tag: IfdEntry(kind, block) for tag, kind, block in blocks if block})


def _complete_colour_tags(root: Directory, matrix: Array, neutral: Array) -> None:
    """With what LibRaw knows of the camera, where the source is no DNG."""
    if dng_tags.COLOUR_MATRICES[0] not in root.entries:
        dng_tags.set_fractions(root, dng_tags.COLOUR_MATRICES[0], dng_tags.SIGNED_RATIONAL, matrix.ravel())
        root.set_numbers(dng_tags.ILLUMINANT, SHORT, dng_tags.D65)
    if not root.entries.keys() & {dng_tags.AS_SHOT_NEUTRAL, dng_tags.AS_SHOT_NEUTRAL + 1}:
        dng_tags.set_fractions(root, dng_tags.AS_SHOT_NEUTRAL, RATIONAL, neutral)
    make, model = (root.raw(tag).strip(b"\0 ") for tag in (_MAKE, _MODEL))
    maker = make.partition(b" ")[0]
    name = model if model.lower().startswith(maker.lower()) else maker + b" " + model
    root.entries.setdefault(dng_tags.CAMERA_MODEL, IfdEntry(ASCII, (name or b"Unknown") + b"\0"))


def _main_directory(sensor: Directory, shape: tuple[int, ...], order: str) -> Directory:
    crop = dng_tags.fractions(sensor, dng_tags.CROP_ORIGIN) + dng_tags.fractions(sensor, dng_tags.CROP_SIZE)
    fits = len(crop) == 4 and crop[0] + crop[2] <= shape[1] and crop[1] + crop[3] <= shape[0]
    kept = {dng_tags.OPCODES_AFTER_DEMOSAICING, *((dng_tags.CROP_ORIGIN, dng_tags.CROP_SIZE) if fits else ())}
    main = sensor.only(kept).in_order(order)
    main.set_numbers(_SUBFILE_TYPE, LONG, 0)
    main.set_numbers(dng_tags.PHOTOMETRIC, SHORT, dng_tags.LINEAR_RAW)
    main.set_numbers(dng_tags.WHITE_LEVEL, LONG, *[WHITE] * 3)
    return main

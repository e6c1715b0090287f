"""TIFF at full depth, with the Exif and GPS directories that tifffile leaves out."""

import io
import itertools
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour.profiles import cmyk_to_srgb, lab_to_srgb
from molgrad_studio.imaging.formats import common
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.metadata import exif, ifd, iptc, measurements, resolution
from molgrad_studio.imaging.metadata.ifd import BYTE, LONG, SHORT, UNDEFINED, Directory, IfdEntry
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_KIND = tifffile.PHOTOMETRIC
XMP, IPTC, PHOTOSHOP, NO_DATA = 700, 33723, 34377, 42113
METADATA = {*exif.DESCRIPTIVE, ifd.EXIF, ifd.GPS, XMP, IPTC, PHOTOSHOP}
_STRIP_OFFSETS, _STRIP_LENGTHS = 273, 279
_NEEDED = {*exif.LAYOUT, exif.ICC} - {282, 283}  # to show the pixels as they were meant
_MOST_PAGES, _LARGEST_FLOAT = 10_000, float(np.finfo(np.float32).max)
_LAB = (_KIND.CIELAB, _KIND.ICCLAB)
_COLOURS = {_KIND.RGB: 3, _KIND.YCBCR: 3, _KIND.SEPARATED: 4, **dict.fromkeys(_LAB, 3)}
_LIKENESS = 0.9  # the least correlation of a thumbnail with its picture


def holds_raw(source: BinaryIO) -> bool:
    """Most camera RAW files are TIFF containers whose first image is only a preview."""
    with tifffile.TiffFile(source, offset=0) as file:
        first = file.pages.first
        pages: list[Any] = [first, *(first.pages or ())]
        return exif.DNG_VERSION in first.tags or any(
            page.photometric in (_KIND.CFA, _KIND.LINEAR_RAW) for page in pages
        )


def check_header(source: BinaryIO, admit: Admit) -> None:
    with tifffile.TiffFile(source, offset=0) as file:
        pages = _pages(file)
        width = max(page.imagewidth for page in pages)
        admit(width, pages[0].imagelength)
        # Many pages or channels weigh as much as a larger photo.
        admit(width, sum(page.imagelength * max(1, page.samplesperpixel // 4) for page in pages))


def decode(data: bytes) -> Decoded:
    first = _directory(data, 0)
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        pictures = [(page, _picture(page, data)) for page in _pages(file)]
        largest = max((picture.samples for _, picture in pictures), key=len)
        (main, decoded), *others = [pair for pair in pictures if not _is_thumbnail(pair[1].samples, largest)]
        _apply_masks(file, [(main, decoded), *others], decoded.notes)
        decoded.icc = decoded.icc or file.pages.first.iccprofile
        decoded.pages = [_further_page(page, picture, main, decoded.notes) for page, picture in others]
        tags, shared = _directory(data, main.offset), first.only(METADATA)  # a thumbnail may hold the picture's
        tags.entries, tags.children = shared.entries | tags.entries, shared.children | tags.children
        header = tags.only({exif.DESCRIPTION}).entries if others and file.is_imagej else {}
    decoded.measurements = measurements.take(tags, decoded.notes)
    if header:  # it counts the pages, and says which are channels, slices and frames
        decoded.measurements = ifd.serialise(Directory(tags.order, exif.load(decoded.measurements).entries | header))
    decoded.exif, decoded.xmp = exif.of_container(tags, decoded.notes), tags.raw(XMP) or None
    from_photoshop = iptc.from_resources(tags.raw(PHOTOSHOP), decoded.notes)
    decoded.iptc = tags.raw(IPTC) or from_photoshop
    if tags.lost & {XMP, IPTC, *measurements.GEO}:
        decoded.notes.append("The file is cut short, and some of its metadata is missing.")
    return decoded


def directories(file: tifffile.TiffFile) -> list[Any]:
    """The chain of them, and those below the first."""
    first = file.pages.first
    return [*itertools.islice(file.pages, _MOST_PAGES), *itertools.islice(first.pages or (), _MOST_PAGES)]


def _directory(data: bytes, at: int) -> Directory:
    """tifffile would pass over a tag that is cut off, and decode garbage."""
    tags = ifd.parse(data, at)
    if tags.lost & _NEEDED:
        raise PhotoError("The file is cut short.")
    return tags


def _pages(file: tifffile.TiffFile) -> list[Any]:
    """Previews, the levels of a pyramid and masks are not pages. Raises if they could not be written as they are."""
    listed = directories(file)
    main, *rest = [page for page in listed if page.imagewidth and not (page.is_reduced or page.is_mask)] or listed[:1]
    # GIMP's thumbnail, in a directory below the picture's, is not marked as one.
    pages = [main, *(page for page in rest if not page.is_subifd or page.imagewidth >= min(main.imagewidth, 257))]
    # A header may keep a whole stack behind one directory, or arrange the pages in a way that only ImageJ's keeps.
    series = file.series[0] if (file.is_imagej or file.is_stk or file.is_shaped) and not file.is_ome else main
    hidden = series.size > sum(page.size for page in pages) or any(page.imagedepth > 1 for page in pages)
    axes = sum(length > 1 for length in series.shape)
    arranged = file.is_ome or file.is_lsm or (not file.is_imagej and axes > main.ndim + 1)
    if any(_is_plain_ycbcr(page) for page in pages if page is not listed[0]):
        raise PhotoError("It has a YCbCr picture after its first directory, which cannot be read.")
    if hidden or len(listed) >= _MOST_PAGES or any(arranged or page.is_subifd for page in pages[1:]):
        raise PhotoError(common.SEVERAL.format("pages in a layout that cannot be written"))
    return pages


def _is_plain_ycbcr(page: Any) -> bool:
    """Only Pillow decodes it."""
    return page.photometric == _KIND.YCBCR and page.compression != tifffile.COMPRESSION.JPEG


def _is_thumbnail(samples: Array, picture: Array) -> bool:
    """A page that is not marked as one, but is a small copy of the picture."""
    (height, width), scale = samples.shape[:2], len(samples) / len(picture)
    if scale > 0.5 or abs(width - scale * picture.shape[1]) > 2:
        return False
    small, large = (np.atleast_3d(values)[..., :3].mean(2, dtype=np.float32) for values in (samples, picture))
    reduced = np.asarray(Image.fromarray(large).resize((width, height)))
    return bool(small.std() and reduced.std() and np.corrcoef(small.ravel(), reduced.ravel())[0, 1] > _LIKENESS)


def _apply_masks(file: tifffile.TiffFile, pictures: list[tuple[Any, Decoded]], notes: list[str]) -> None:
    """A transparency mask belongs to the picture before it."""
    own, decoded = {page.offset: picture for page, picture in pictures}, pictures[0][1]
    for page in directories(file):
        decoded = own.get(page.offset, decoded)
        if page.is_mask and not page.is_reduced and page.offset not in own:
            if page.shape == decoded.samples.shape[:2] and not decoded.upright:
                _hide(decoded, page.asarray() == 0)
            else:
                notes.append(iptc.loss("transparency mask"))


def _hide(decoded: Decoded, where: Array) -> None:
    if decoded.samples.shape[2] in (1, 3):
        opaque = np.full(where.shape, decoded.full or 255, decoded.samples.dtype)
        decoded.samples = np.dstack([decoded.samples, opaque])
    decoded.samples[where, -1] = 0


def _further_page(page: Any, decoded: Decoded, main: Any, notes: list[str]) -> Decoded:
    turned = Directory()
    turned.set_numbers(exif.ORIENTATION, SHORT, page.tags.valueof(exif.ORIENTATION, 1))
    decoded.exif = exif.dump(turned)
    own = (tag for tag in page.tags if tag.code not in {*exif.LAYOUT, exif.ICC, exif.ORIENTATION, NO_DATA})
    if any(repr(tag.value) != repr(main.tags.valueof(tag.code)) for tag in own):
        notes.append("The metadata of its further pages was left out.")
    return decoded


def _picture(page: Any, data: bytes) -> Decoded:
    if any(sum(span) > len(data) for span in zip(page.dataoffsets, page.databytecounts, strict=False)):
        raise PhotoError("The file is cut short.")
    tags = _directory(data, page.offset)
    if _is_plain_ycbcr(page):
        decoded = common.decode("TIFF", data)
        decoded.upright = True  # Pillow turns a TIFF as it loads it
    else:
        decoded = _samples(page)
    decoded.dpi, decoded.aspect = resolution.of_tags(tags), resolution.aspect_of_tags(tags)
    return decoded


def _no_data(page: Any, dtype: np.dtype[Any]) -> float | None:
    """None too if no pixel could hold it, as with 256 in 8 bits."""
    with suppress(ValueError):
        value = float(page.tags.valueof(NO_DATA, "").replace(",", "."))
        if dtype.kind == "f" or np.iinfo(dtype).min <= value <= np.iinfo(dtype).max:
            return value
    return None


def _without_data(colours: Array, value: float) -> Array:
    """Which pixels hold GDAL's no-data value. They get their nearest neighbour's, so that it spoils no other."""
    marked = np.isnan(colours) if np.isnan(value) else colours == value
    missing = np.asarray(marked.all(2))
    if colours.dtype.kind != "u" and (marked.any(2) != missing).any():
        raise PhotoError("Some of its pixels lack data in only some channels. Save each channel as a file of its own.")
    if missing.all():
        colours[:] = 0
    elif missing.any():
        colours[:] = colours[
            tuple(ndimage.distance_transform_edt(missing, return_distances=False, return_indices=True))
        ]
    return missing


def _samples(page: tifffile.TiffPage) -> Decoded:
    planes = page.asarray(squeeze=False)[:, 0]  # planes x H x W x samples, of which one is 1
    samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2)
    if samples.dtype.kind == "c":
        raise PhotoError("Its pixels are complex numbers.")
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    full = 1 if samples.dtype.kind == "f" else 2 ** (bits - (samples.dtype.kind == "i")) - 1
    samples = samples.astype(np.uint8) if samples.dtype == bool else samples
    colours = _COLOURS.get(_KIND(page.photometric), 1)
    decoded = Decoded(samples, full, page.iccprofile, premultiplied=page.extrasamples[:1] == (1,))
    has_alpha = page.extrasamples[:1] in ((1,), (2,)) or (not page.extrasamples and samples.shape[2] == colours + 1)
    if samples.shape[2] > colours + has_alpha:
        decoded.notes.append("Extra channels were left out.")
    decoded.samples = samples = samples[..., : colours + has_alpha]
    no_data = _no_data(page, samples.dtype)
    missing = None if no_data is None else _without_data(samples[..., :colours], no_data)
    if page.photometric == _KIND.MINISWHITE:
        samples[..., 0] = full - samples[..., 0]
    elif page.photometric == _KIND.PALETTE and page.colormap is not None:
        table = page.colormap.T
        table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)
        decoded.samples, decoded.full = table[samples[..., 0]], None
    elif page.photometric == _KIND.SEPARATED:
        decoded.samples = np.dstack([cmyk_to_srgb(samples[..., :4], full, decoded.icc), samples[..., 4:]])
        decoded.in_srgb = True
        decoded.notes.append(common.CMYK_NOTE)
    elif page.photometric in _LAB:
        decoded.samples = np.dstack([lab_to_srgb(samples[..., :3], page.photometric == _KIND.CIELAB), samples[..., 3:]])
        decoded.in_srgb = True
        decoded.notes.append("Lab was converted to sRGB.")
    elif no_data is not None:  # 64-bit floats are written in 32
        decoded.no_data = float(np.clip(no_data, -_LARGEST_FLOAT, _LARGEST_FLOAT)) if np.isfinite(no_data) else no_data
    if missing is not None and missing.any():
        _hide(decoded, missing)
    return decoded


def encode(samples: Array, photo: Photo, quality: int) -> bytes:
    """The strips that tifffile packs follow directories of our own, so that a maker note can keep its offset."""
    root = exif.for_tiff(photo.exif)
    packed = _pack(samples, photo, root.order)
    layout = ifd.parse(packed)
    root.entries |= layout.entries | exif.load(photo.measurements).in_order(root.order).entries
    root.set_numbers(exif.ORIENTATION, SHORT, 1)
    if photo.xmp:
        root.entries[XMP] = IfdEntry(BYTE, photo.xmp)
    if photo.iptc:
        root.entries[IPTC] = IfdEntry(UNDEFINED, photo.iptc)
    starts, lengths = layout.numbers(_STRIP_OFFSETS), layout.numbers(_STRIP_LENGTHS)
    head = b""
    for _ in range(2):  # the first time finds its length
        root.set_numbers(_STRIP_OFFSETS, LONG, *itertools.accumulate(lengths[:-1], initial=len(head)))
        head = ifd.serialise(root, exif.MOST_PADDING)
    return b"".join([head, *(memoryview(packed)[at : at + length] for at, length in zip(starts, lengths, strict=True))])


def with_pages(first: bytes, others: Iterable[tuple[Array, Photo]]) -> bytes:
    file = io.BytesIO(first)
    with tifffile.TiffWriter(file, append="force") as writer:
        for samples, page in others:
            _write_page(writer, samples, page)
    return file.getvalue()


def _pack(samples: Array, photo: Photo, order: Any) -> bytes:
    file = io.BytesIO()
    with tifffile.TiffWriter(file, byteorder=order, bigtiff=False) as writer:
        _write_page(writer, samples, photo)
    return file.getvalue()


def _with_no_data(samples: Array, photo: Photo, value: float) -> tuple[Array, Photo]:
    """The value stands where the photo is transparent, and nowhere else."""
    samples = np.atleast_3d(samples).copy()
    colours = samples[..., : 3 if photo.pixels.ndim == 3 else 1]
    if (mistaken := (colours == value).all(2)).any():
        step = max(abs(value) * 1e-6, 1e-30) if samples.dtype.kind == "f" else 1
        colours[mistaken] = value - step if value > 0 else value + step
    if photo.alpha is not None and photo.alpha.min() == 0:
        colours[photo.alpha == 0] = value
        if np.isin(photo.alpha, (0, 1)).all():
            samples, photo = colours, replace(photo, alpha=None)
    return samples if samples.shape[2] > 1 else samples[..., 0], photo


def _write_page(writer: tifffile.TiffWriter, samples: Array, photo: Photo) -> None:
    if photo.no_data is not None:
        samples, photo = _with_no_data(samples, photo, photo.no_data)
    writer.write(
        samples,
        photometric="rgb" if photo.pixels.ndim == 3 else "minisblack",
        planarconfig="contig" if samples.ndim == 3 else None,
        extrasamples=None if photo.alpha is None else ["unassalpha"],
        compression="zlib",
        compressionargs={"level": 3},
        predictor=samples.dtype.kind == "u",
        iccprofile=photo.icc,
        resolution=photo.dpi or photo.aspect,
        resolutionunit="inch" if photo.dpi else "none",
        extratags=[] if photo.no_data is None else [(NO_DATA, "s", 0, f"{photo.no_data:.17g}", True)],
        software=False,
        metadata=None,
    )

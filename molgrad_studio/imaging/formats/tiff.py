"""TIFF at full depth, with the Exif and GPS directories that tifffile leaves out."""

import io
import itertools
from typing import Any, BinaryIO

import numpy as np
import tifffile

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging import resolution
from molgrad_studio.imaging.colour.profiles import cmyk_to_srgb, lab_to_srgb
from molgrad_studio.imaging.formats import common
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.metadata import exif, ifd, iptc, measurements
from molgrad_studio.imaging.metadata.ifd import BYTE, LONG, SHORT, UNDEFINED, Directory, IfdEntry
from molgrad_studio.imaging.photo import Photo
from molgrad_studio.numerics.arrays import Array

_KIND = tifffile.PHOTOMETRIC
XMP, IPTC = 700, 33723
_STRIP_OFFSETS, _STRIP_LENGTHS, _PHOTOSHOP, _DNG_VERSION = 273, 279, 34377, 50706
_NEEDED = {*range(254, 533), 34675} - exif.DESCRIPTIVE - {282, 283}  # to show the pixels as they were meant
_MOST_DIRECTORIES = 64  # of one picture: its previews, its masks and the levels of its pyramid
_LAB = (_KIND.CIELAB, _KIND.ICCLAB)


def holds_raw(source: BinaryIO) -> bool:
    """Most camera RAW files are TIFF containers whose first image is only a preview."""
    with tifffile.TiffFile(source, offset=0) as file:
        first = file.pages.first
        pages: list[Any] = [first, *(first.pages or ())]
        return _DNG_VERSION in first.tags or any(page.photometric in (_KIND.CFA, _KIND.LINEAR_RAW) for page in pages)


def check_header(source: BinaryIO, admit: Admit) -> None:
    with tifffile.TiffFile(source, offset=0) as file:
        page = _only_page(file)
        admit(page.imagewidth, page.imagelength)
        admit(page.imagewidth, page.imagelength * max(1, page.samplesperpixel // 4))  # as heavy as a larger photo


def decode(data: bytes) -> Decoded:
    tags = _first_directory(data)
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = _only_page(file)
        if any(at + count > len(data) for at, count in zip(page.dataoffsets, page.databytecounts, strict=False)):
            raise PhotoError("The file is cut short.")
        if page.photometric == _KIND.YCBCR and page.compression != 7 and page is file.pages.first:
            decoded = common.decode("TIFF", data)
            decoded.upright = True  # Pillow turns a TIFF as it loads it
        else:
            decoded = _samples(page)
        if page is not file.pages.first:
            decoded.icc = decoded.icc or file.pages.first.iccprofile
    decoded.dpi = resolution.of_tags(tags)
    decoded.measurements = measurements.take(tags, decoded.notes)
    decoded.exif, decoded.xmp = exif.of_container(tags, decoded.notes), tags.raw(XMP) or None
    from_photoshop = iptc.from_resources(tags.raw(_PHOTOSHOP), decoded.notes)
    decoded.iptc = tags.raw(IPTC) or from_photoshop
    if tags.lost & {XMP, IPTC, *measurements.GEO}:
        decoded.notes.append("The file is cut short, and some of its metadata is missing.")
    return decoded


def _first_directory(data: bytes) -> Directory:
    """tifffile would pass over a tag that is cut off, and decode garbage."""
    tags = ifd.parse(data)
    if tags.lost & _NEEDED:
        raise PhotoError("The file is cut short.")
    return tags


def _only_page(file: tifffile.TiffFile) -> Any:
    """The picture at its full size. Previews, the levels of a pyramid and masks are not pages."""
    chain: list[Any] = list(itertools.islice(file.pages, _MOST_DIRECTORIES))
    listed = [*chain, *itertools.islice(chain[0].pages or (), _MOST_DIRECTORIES)]
    pages = [page for page in listed if page.imagewidth and not (page.is_reduced or page.is_mask)] or chain[:1]
    main = pages[0]
    # GIMP's thumbnail, in a directory below the picture's, is not marked as one.
    others = [page for page in pages[1:] if not page.is_subifd or page.imagewidth >= min(main.imagewidth, 257)]
    # These may keep a whole stack behind one directory.
    stacked = (file.is_imagej or file.is_stk or file.is_shaped) and not file.is_ome and file.series[0].size > main.size
    if others or stacked or main.imagedepth > 1 or len(chain) == _MOST_DIRECTORIES:
        raise PhotoError(common.SEVERAL.format("pages"))
    return main


def _samples(page: tifffile.TiffPage) -> Decoded:
    planes = page.asarray(squeeze=False)[:, 0]  # planes x H x W x samples, of which one is 1
    samples = planes[0] if len(planes) == 1 else np.moveaxis(planes[..., 0], 0, 2)
    if samples.dtype.kind == "c":
        raise PhotoError("Its pixels are complex numbers.")
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    full = 1 if samples.dtype.kind == "f" else 2 ** (bits - (samples.dtype.kind == "i")) - 1
    samples = samples.astype(np.uint8) if samples.dtype == bool else samples
    colours = {_KIND.RGB: 3, _KIND.YCBCR: 3, _KIND.SEPARATED: 4, **dict.fromkeys(_LAB, 3)}.get(
        _KIND(page.photometric), 1
    )
    decoded = Decoded(samples, full, page.iccprofile, premultiplied=page.extrasamples[:1] == (1,))
    has_alpha = page.extrasamples[:1] in ((1,), (2,)) or (not page.extrasamples and samples.shape[2] == colours + 1)
    if samples.shape[2] > colours + has_alpha:
        decoded.notes.append("Extra channels were left out.")
    decoded.samples = samples = samples[..., : colours + has_alpha]
    if page.photometric == _KIND.MINISWHITE:
        samples[..., 0] = full - samples[..., 0]
    elif page.photometric == _KIND.PALETTE and page.colormap is not None:
        table = page.colormap.T
        decoded.samples, decoded.full = (
            (table >> 8 if table.max() > 255 else table).astype(np.uint8)[samples[..., 0]],
            None,
        )
    elif page.photometric == _KIND.SEPARATED:
        decoded.samples = np.dstack([cmyk_to_srgb(samples[..., :4], full, decoded.icc), samples[..., 4:]])
        decoded.in_srgb = True
        decoded.notes.append(common.CMYK_NOTE)
    elif page.photometric in _LAB:
        decoded.samples = np.dstack([lab_to_srgb(samples[..., :3], page.photometric == _KIND.CIELAB), samples[..., 3:]])
        decoded.in_srgb = True
        decoded.notes.append("Lab was converted to sRGB.")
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


def _pack(samples: Array, photo: Photo, order: Any) -> bytes:
    file = io.BytesIO()
    tifffile.imwrite(
        file,
        samples,
        byteorder=order,
        bigtiff=False,
        photometric="rgb" if photo.pixels.ndim == 3 else "minisblack",
        planarconfig="contig" if samples.ndim == 3 else None,
        extrasamples=None if photo.alpha is None else ["unassalpha"],
        compression="zlib",
        compressionargs={"level": 3},
        predictor=samples.dtype.kind == "u",
        iccprofile=photo.icc,
        resolution=photo.dpi,
        software=False,
        metadata=None,
    )
    return file.getvalue()

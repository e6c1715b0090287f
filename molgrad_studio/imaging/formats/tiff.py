"""TIFF at full depth, with the Exif and GPS directories that tifffile leaves out."""

import io
import itertools
from collections.abc import Iterable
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
_MOST_PAGES = 10_000
_LAB = (_KIND.CIELAB, _KIND.ICCLAB)


def holds_raw(source: BinaryIO) -> bool:
    """Most camera RAW files are TIFF containers whose first image is only a preview."""
    with tifffile.TiffFile(source, offset=0) as file:
        first = file.pages.first
        pages: list[Any] = [first, *(first.pages or ())]
        return _DNG_VERSION in first.tags or any(page.photometric in (_KIND.CFA, _KIND.LINEAR_RAW) for page in pages)


def check_header(source: BinaryIO, admit: Admit, with_pages: bool = False) -> None:
    with tifffile.TiffFile(source, offset=0) as file:
        pages = _pages(file)
        if len(pages) > 1 and not with_pages:
            raise PhotoError("It holds several pages. The command line and the Export tab restore each of them.")
        width = max(page.imagewidth for page in pages)
        admit(width, pages[0].imagelength)
        # Many pages or channels weigh as much as a larger photo.
        admit(width, sum(page.imagelength * max(1, page.samplesperpixel // 4) for page in pages))


def decode(data: bytes) -> Decoded:
    tags = _first_directory(data)
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        main, *others = pages = _pages(file)
        if any(
            sum(span) > len(data) for own in pages for span in zip(own.dataoffsets, own.databytecounts, strict=False)
        ):
            raise PhotoError("The file is cut short.")
        if _is_plain_ycbcr(main):
            decoded = common.decode("TIFF", data)
            decoded.upright = True  # Pillow turns a TIFF as it loads it
        else:
            decoded = _samples(main)
        decoded.icc = decoded.icc or file.pages.first.iccprofile
        decoded.pages = [_further_page(page, main, decoded.notes) for page in others]
        header = tags.only({exif.DESCRIPTION}).entries if others and file.is_imagej else {}
    decoded.dpi = resolution.of_tags(tags)
    decoded.measurements = measurements.take(tags, decoded.notes)
    if header:  # it counts the pages, and says which are channels, slices and frames
        decoded.measurements = ifd.serialise(Directory(tags.order, exif.load(decoded.measurements).entries | header))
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


def _pages(file: tifffile.TiffFile) -> list[Any]:
    """Previews, the levels of a pyramid and masks are not pages. Raises if they could not be written as they are."""
    chain: list[Any] = list(itertools.islice(file.pages, _MOST_PAGES))
    listed = [*chain, *itertools.islice(chain[0].pages or (), _MOST_PAGES)]
    main, *rest = [page for page in listed if page.imagewidth and not (page.is_reduced or page.is_mask)] or chain[:1]
    # GIMP's thumbnail, in a directory below the picture's, is not marked as one.
    pages = [main, *(page for page in rest if not page.is_subifd or page.imagewidth >= min(main.imagewidth, 257))]
    # A header may keep a whole stack behind one directory, or arrange the pages in a way that only ImageJ's keeps.
    series = file.series[0] if (file.is_imagej or file.is_stk or file.is_shaped) and not file.is_ome else main
    hidden = series.size > sum(page.size for page in pages) or any(page.imagedepth > 1 for page in pages)
    arranged = file.is_ome or file.is_lsm or (not file.is_imagej and len(series.shape) > main.ndim + 1)
    if any(_is_plain_ycbcr(page) for page in pages if page is not chain[0]):
        raise PhotoError("It has a YCbCr picture after its first directory, which cannot be read.")
    if hidden or len(chain) == _MOST_PAGES or any(arranged or page.is_subifd for page in pages[1:]):
        raise PhotoError(common.SEVERAL.format("pages in a layout that cannot be written"))
    return pages


def _is_plain_ycbcr(page: Any) -> bool:
    """Only Pillow decodes it."""
    return page.photometric == _KIND.YCBCR and page.compression != tifffile.COMPRESSION.JPEG


def _further_page(page: Any, main: Any, notes: list[str]) -> Decoded:
    decoded, turned = _samples(page), Directory()
    turned.set_numbers(exif.ORIENTATION, SHORT, page.tags.valueof(exif.ORIENTATION, 1))
    decoded.exif, decoded.dpi = exif.dump(turned), page.get_resolution(2) if page.resolutionunit in (2, 3) else None
    own = (tag for tag in page.tags if tag.code not in {*_NEEDED, exif.ORIENTATION, 282, 283})
    if any(repr(tag.value) != repr(main.tags.valueof(tag.code)) for tag in own):
        notes.append("The metadata of its further pages was left out.")
    return decoded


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


def _write_page(writer: tifffile.TiffWriter, samples: Array, photo: Photo) -> None:
    writer.write(
        samples,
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

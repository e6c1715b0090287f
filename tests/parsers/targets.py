"""Each parser that we wrote, as a function of any bytes, with sound samples to start from.

With atheris installed, `python -m tests.parsers.targets NAME FOLDER -max_total_time=180` fuzzes one.
"""

import json
import sys
from contextlib import nullcontext, suppress
from pathlib import Path

if __name__ == "__main__":
    import atheris

with atheris.instrument_imports(include=["molgrad_studio"]) if __name__ == "__main__" else nullcontext():
    import numpy as np
    import safetensors.torch
    import torch

    import molgrad_studio as mg
    from molgrad_studio.imaging.fit import fit_metadata
    from molgrad_studio.imaging.formats import boxes, jpeg, jxl_header, tiff
    from molgrad_studio.imaging.formats.camera import raw
    from molgrad_studio.imaging.formats.writable import WRITABLE
    from molgrad_studio.imaging.metadata import exif, iptc, measurements, xmp
    from molgrad_studio.imaging.metadata.privacy import without_location
    from molgrad_studio.imaging.read import read_admitted
    from molgrad_studio.photo.edits import load_recipe
    from molgrad_studio.priors.model_file import load_model
    from molgrad_studio.psf.kernel_files import read_kernel

TESTS = Path(__file__).parents[1]
XMP = b'<x tiff:Orientation="6" hdrgm:V="1"><r:Area a:x=".2" a:y=".1"/><b><i:rbX>3</i:rbX><i:rbY>4</i:rbY></b></x>'


def kernel(data, path):
    path.write_bytes(data)
    assert abs(read_kernel(path).sum(dtype=float) - 1) < 0.2


def recipe(data, path):
    path.write_bytes(data)
    load_recipe(path)


def metadata(data, path):
    for block in (data, exif.upright(data, (3, 2)), exif.as_srgb(data), exif.of_container(raw.tags_of(data), [])):
        photo = mg.Photo(np.ones((2, 3), "f"), exif=block, xmp=xmp.made_true(data, 6, (3, 2)), iptc=data)
        for version in (photo, without_location(photo)[0]):
            tiff.encode(np.ones((2, 3), np.uint8), fit_metadata(version, "JPEG")[0], 90)
    measurements.take(exif.load(data), [])
    iptc.from_resources(data, [])


def container(data, path):
    def admit(width, height):
        if width * height > 1e5:
            raise mg.MolGradError

    list(jpeg.segments(data))
    boxes.declared_cicp(data)
    for parser in (boxes.check_complete, jxl_header.read_header):
        with suppress(mg.MolGradError):
            parser(data)
    path.write_bytes(data)
    photo = read_admitted(path, admit)
    for suffix in (".png", *(WRITABLE[photo.compressed.kind].suffixes[:1] if photo.compressed else ())):
        mg.write_photo(path.with_suffix(suffix), photo, keep_location=False, overwrite=True)


def weights(data, path):
    """The bytes are a file, or else the header of one."""
    with suppress(UnicodeError):
        data = safetensors.torch.save({"fine": torch.ones(2)}, {"molgrad": data.decode()})
    path.write_bytes(data)
    load_model(path)


TARGETS = {target.__name__: target for target in (kernel, recipe, metadata, container, weights)}


def samples(name, folder):
    if name == "kernel":
        texts = ['"","a","b"\n"1",1,2\n"2",3,4e1', "k = [1 2; 3 4]", "0,5\n0,25", "[[1,2],[3,4]]", "1;2,5\r\n3;4"]
        return [text.encode() for text in (*texts, "1 1 1 1 1\n" * 2 + "1 1 9 1 1\n" + "1 1 1 1 1\n" * 2)]
    if name == "recipe":
        return [path.read_bytes() for path in sorted(TESTS.glob("stored/*/recipe.json"))]
    if name == "weights":
        shapes = [
            load_model(path).network.architecture()
            for path in sorted(TESTS.glob("stored/version-1/*.safetensors"))
            if path.stem != "rival"
        ]
        return [json.dumps({"format": "weights", "version": 2, "architecture": shape}).encode() for shape in shapes]
    block = mg.read_photo(TESTS / "imaging/files/packed-jpeg.jxl").exif
    root = exif.load(block)
    root.set_numbers(exif.ORIENTATION, 3, 6)
    root.child(34665).set_numbers(37396, 3, 1, 2, 3, 4)
    root.child(34665).set_numbers(37500, 1, *range(9))
    root.child(34853).set_numbers(2, 5, 48, 1)
    record = b"\x1c\x02\x5a\0\x05Paris"
    if name == "metadata":
        return [exif.dump(root), XMP, record, iptc.as_resources(record)]
    photo = mg.Photo(np.eye(9, dtype="f"), exif=exif.dump(root), xmp=XMP, iptc=record, texts=(("Comment", "é"),))
    paths = [folder / f"sample{suffix}" for suffix in (".jpg", ".png", ".tif", ".webp", ".jxl")]
    for path in paths:
        mg.write_photo(path, photo, overwrite=True)
    return [path.read_bytes() for path in (*paths, *sorted(TESTS.glob("imaging/files/*")))]


def attempt(name, data, folder):
    with suppress(mg.MolGradError):
        TARGETS[name](data, folder / "input")


if __name__ == "__main__":
    name, folder = sys.argv[1], Path(sys.argv[2])
    (folder / name).mkdir(parents=True, exist_ok=True)
    for index, sample in enumerate(samples(name, folder)):
        (folder / name / str(index)).write_bytes(sample)
    atheris.Setup([sys.argv[0], str(folder / name), *sys.argv[3:]], lambda data: attempt(name, data, folder))
    atheris.Fuzz()

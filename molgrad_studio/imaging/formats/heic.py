"""HEIC."""

import io

import numpy as np

from molgrad_studio.imaging.formats import boxes
from molgrad_studio.imaging.formats.decoded import Admit, Decoded
from molgrad_studio.imaging.formats.optional import load_extra


def decode(data: bytes, admit: Admit) -> Decoded:
    library = load_extra("HEIC", "heic", "pillow_heif", "pi_heif")
    boxes.check_complete(data)
    heif = library.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False)
    admit(*heif.size)
    info = heif.info
    decoded = Decoded(np.array(heif), icc=info.get("icc_profile"), exif=info.get("exif"), xmp=info.get("xmp"))
    if info["bit_depth"] > 8:  # shifted up to 16 bits, not scaled
        decoded.full = (2 ** info["bit_depth"] - 1) << (16 - info["bit_depth"])
    decoded.upright, decoded.premultiplied = True, heif.premultiplied_alpha
    decoded.cicp = None if decoded.icc else boxes.declared_cicp(data)
    if len(heif) > 1:
        decoded.notes.append("Only its main picture was read.")
    return decoded

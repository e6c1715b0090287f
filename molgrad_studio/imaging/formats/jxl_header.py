"""The head of a JPEG XL codestream (ISO/IEC 18181-1), whose colour the codec's binding neither tells nor sets."""

import struct
from dataclasses import dataclass
from typing import TypeAlias

from molgrad_studio.errors import PhotoError
from molgrad_studio.imaging.colour.declared import D65, HLG, PQ, PRIMARIES, SRGB_TRANSFER

Choices: TypeAlias = tuple[tuple[int, int], ...]  # four of: a base, and how many bits are added to it
_SIDE, _ENUM = ((1, 9), (1, 13), (1, 18), (1, 30)), ((0, 0), (1, 0), (2, 4), (18, 6))
_PREVIEW_EIGHTHS, _PREVIEW_SIDE = ((16, 0), (32, 0), (1, 5), (33, 9)), ((1, 6), (65, 8), (321, 10), (1345, 12))
_COORDINATE = ((0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21))
_DEPTH, _CHANNELS = ((8, 0), (10, 0), (12, 0), (1, 6)), ((0, 0), (1, 0), (2, 4), (1, 12))
_RATIOS = (None, (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_WHITES = {10: (1 / 3, 1 / 3), 11: PRIMARIES[11][:2]}
_GREY, _XYB, _CUSTOM = 1, 2, 2
_RELATIVE_INTENT, _PEAK_NITS = 1, {PQ: 10000, HLG: 1000}
_ALPHA, _SPOT, _CFA = 0, 2, 5
_TONE_MAPPING_BITS = 49
HEAD_BYTES = 1 << 16


@dataclass(slots=True)
class Header:
    width: int
    height: int
    bits: int = 8
    narrow_buffers: bool = True  # whether a decoder can work in 16 bits
    animated: bool = False
    premultiplied: bool = False
    other_channels: int = 0  # besides the colours and one alpha
    in_xyb: bool = False
    has_icc: bool = False
    chromaticities: tuple[float, ...] = PRIMARIES[1]
    transfer: int = SRGB_TRANSFER
    gamma: float | None = None
    length: int = 0  # in bytes, if no optional part follows the colour space
    depth_span: tuple[int, int] = (0, 0)  # in bits, after the signature
    extensions_at: int = 0


class _Bits:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def take(self, count: int = 1) -> int:
        first, shift = divmod(self.at, 8)
        self.at += count
        if self.at > 8 * len(self.data):
            raise PhotoError("The file is cut short.")
        return int.from_bytes(self.data[first : self.at // 8 + 1], "little") >> shift & (1 << count) - 1

    def choose(self, choices: Choices) -> int:
        base, count = choices[self.take(2)]
        return base + self.take(count)


def read_header(codestream: bytes) -> Header:
    bits = _Bits(codestream[2:HEAD_BYTES])
    header = Header(*_size(bits))
    if bits.take():  # all else has its default
        header.in_xyb, header.length = True, 2 + (bits.at + 8) // 8
        return header
    if has_extra_fields := bits.take():
        _extra_fields(bits, header)
    start, header.bits = bits.at, _depth(bits)
    header.depth_span = start, bits.at
    header.narrow_buffers = bool(bits.take())
    kinds = [_extra_channel(bits, header) for _ in range(bits.choose(_CHANNELS))]
    header.other_channels = len(kinds) - (_ALPHA in kinds)
    header.in_xyb = bool(bits.take())
    if not bits.take():
        _colour(bits, header)
    if has_extra_fields and not bits.take():
        bits.take(_TONE_MAPPING_BITS)
    header.extensions_at, header.length = bits.at, 2 + (bits.at + 3 + 7) // 8
    return header


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take()

    def side() -> int:
        return 8 * (1 + bits.take(5)) if small else bits.choose(_SIDE)

    height, ratio = side(), _RATIOS[bits.take(3)]
    return side() if ratio is None else height * ratio[0] // ratio[1], height


def _extra_fields(bits: _Bits, header: Header) -> None:
    bits.take(3)  # the orientation, which the codec applies
    if bits.take():  # the size to show it at
        _size(bits)
    if bits.take():  # a preview
        choices = _PREVIEW_EIGHTHS if bits.take() else _PREVIEW_SIDE
        bits.choose(choices)
        if not bits.take(3):
            bits.choose(choices)
    header.animated = bool(bits.take())
    if header.animated:  # its rate, loops and time codes
        bits.choose(((100, 0), (1000, 0), (1, 10), (1, 30)))
        bits.choose(((1, 0), (1001, 0), (1, 8), (1, 10)))
        bits.choose(((0, 0), (0, 3), (0, 16), (0, 32)))
        bits.take()


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.choose(_DEPTH)
    depth = bits.choose(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)  # of the exponent
    return depth


def _extra_channel(bits: _Bits, header: Header) -> int:
    """Returns its kind."""
    if bits.take():
        return _ALPHA
    kind = bits.choose(_ENUM)
    _depth(bits)
    bits.choose(((0, 0), (3, 0), (4, 0), (1, 3)))  # its reduction
    bits.take(8 * bits.choose(((0, 0), (0, 4), (16, 5), (48, 10))))  # its name
    if kind == _ALPHA:
        header.premultiplied = bool(bits.take())
    elif kind == _SPOT:
        bits.take(64)
    elif kind == _CFA:
        bits.choose(((1, 0), (0, 2), (3, 4), (19, 8)))
    return kind


def _colour(bits: _Bits, header: Header) -> None:
    def coordinates(count: int) -> tuple[float, ...]:
        packed = (bits.choose(_COORDINATE) for _ in range(count))
        return tuple((-(n + 1) // 2 if n % 2 else n // 2) / 1e6 for n in packed)

    header.has_icc, space = bool(bits.take()), bits.choose(_ENUM)
    if header.has_icc or space == _XYB:
        return
    code = bits.choose(_ENUM)
    white = coordinates(2) if code == _CUSTOM else _WHITES.get(code, D65)
    code = 1 if space == _GREY else bits.choose(_ENUM)
    header.chromaticities = white + (coordinates(6) if code == _CUSTOM else PRIMARIES.get(code, PRIMARIES[1])[2:])
    if bits.take():
        header.gamma = 1e7 / max(1, bits.take(24))
    else:
        header.transfer = bits.choose(_ENUM)
    bits.choose(_ENUM)  # the rendering intent


class _Writer:
    def __init__(self) -> None:
        self.value = self.count = 0

    def put(self, value: int, count: int = 1) -> None:
        self.value, self.count = self.value | value << self.count, self.count + count

    def choose(self, choices: Choices, value: int) -> None:
        index = next(index for index, (base, count) in enumerate(choices) if 0 <= value - base < 1 << count)
        self.put(index, 2)
        self.put(value - choices[index][0], choices[index][1])


def write_header(header: Header, grey: bool, alpha: bool) -> bytes:
    """Of a still picture. The frames begin at the next byte, and do not depend on the colour space."""
    out, peak = _Writer(), _PEAK_NITS.get(header.transfer)
    out.put(0)
    out.choose(_SIDE, header.height)
    out.put(0, 3)  # no common ratio
    out.choose(_SIDE, header.width)
    out.put(0)
    out.put(bool(peak), 7 if peak else 1)  # extra fields, all with their defaults
    out.put(0)  # integers
    out.choose(_DEPTH, header.bits)
    out.put(header.narrow_buffers)
    out.choose(_CHANNELS, alpha)
    if alpha:
        out.put(0, 4)  # its kind, and integers
        out.choose(_DEPTH, header.bits)
        out.put(0, 5)  # neither reduced, named nor premultiplied
    out.put(header.in_xyb)
    _write_colour(out, header, grey)
    if peak:  # the tone mapping
        out.put(0)
        out.put(int.from_bytes(struct.pack("<e", peak), "little"), _TONE_MAPPING_BITS)
    out.put(0, 2)  # no extensions
    out.put(1)  # the usual transforms
    return b"\xff\x0a" + out.value.to_bytes((out.count + 7) // 8, "little")


def as_floats(codestream: bytes) -> bytes:
    """A lossy picture's depth only tells the codec what to round to. As floats, it is neither rounded nor clipped."""
    header, old, out = read_header(codestream), _Bits(codestream[2:HEAD_BYTES]), _Writer()
    start, end = header.depth_span
    out.put(old.take(start), start)
    old.take(end - start)
    out.put(0b0111_00_1, 7)  # floats of 32 bits, with 8 of them for the exponent
    out.put(old.take(header.extensions_at - end), header.extensions_at - end)
    if old.take(2):
        raise PhotoError("Its header has extensions that are unknown to this version.")
    # What follows must keep its place within a byte, so an extension that decoders skip fills the gap.
    filler = (old.at - out.count - 12) % 8 or 8
    out.put(0b0000_01, 6)
    out.put(0b01 | filler - 1 << 2, 6 + filler)
    out.put(old.take(rest := -old.at % 8), rest)
    return codestream[:2] + out.value.to_bytes(out.count // 8, "little") + codestream[2 + old.at // 8 :]


def _write_colour(out: _Writer, header: Header, grey: bool) -> None:
    def code_or_coordinates(codes: dict[tuple[float, ...], int], places: tuple[float, ...]) -> None:
        out.choose(_ENUM, codes.get(places, _CUSTOM))
        for place in () if places in codes else places:
            out.choose(_COORDINATE, 2 * n if (n := round(place * 1e6)) >= 0 else -2 * n - 1)

    out.put(0, 2)  # neither the default nor a profile
    out.choose(_ENUM, _GREY if grey else 0)
    code_or_coordinates({D65: 1}, header.chromaticities[:2])
    if not grey:
        code_or_coordinates({PRIMARIES[code][2:]: code for code in (1, 9, 11)}, header.chromaticities[2:])
    out.put(header.gamma is not None)
    if header.gamma is not None:
        out.put(round(1e7 / header.gamma), 24)
    else:
        out.choose(_ENUM, header.transfer)
    out.choose(_ENUM, _RELATIVE_INTENT)

"""Leaving a photo's location out. Makers keep positions where they like, so only what is understood stays."""

import re
from dataclasses import replace
from urllib.parse import unquote_plus
from xml.dom.minidom import Element, Text

from molgrad_studio.imaging.metadata import exif, iptc, measurements, xmp
from molgrad_studio.imaging.metadata.ifd import (
    ASCII,
    BYTE,
    EXIF,
    GPS,
    INTEROP,
    MAKER_NOTE,
    UNDEFINED,
    UTF8,
    Directory,
    IfdEntry,
)
from molgrad_studio.imaging.photo import Photo

# Names of fields
_PLACE = re.compile(
    r"gps|gnss|location|latitude|longt?itude|altitude|coordinate|(?<!ima)geo(?!m)|maker.?note"
    r"|^(lat|lon|lng|city|state|province.*|country.*|coverage)$",
    re.I,
)
_PERHAPS_PLACE = re.compile(r"lat|lon|lng|alt|elev|height|pos|coord|north|east|utm|target|home", re.I)
_USERS_OWN = re.compile(
    r"caption|title|description|comment|keyword|subject$|rating|label|rights?$|author|creator", re.I
)

# Values
_DECIMAL, _DEGREE = r"\d{1,3}(?:\.\d{3,20}|,\d{4,20})", r" ?(?:[°º˚度\udcb0]|deg|d(?= ?\d))"
_LABEL = r"(?<![a-z])(?:geo:|gps.?)?(?:lat(?:itude)?|lon(?:gt?itude)?|lng|long(?= ?[:=])|gps|easting|northing)"
_POINT, _METRES = "[.,．٫·]", r"\d{6,10}(?:\.\d+)?"
_SIXTY = r"[^\d,.]{1,3}[0-5]?\d"  # minutes or seconds, after any short mark
_ANGLE = rf"\d{{1,3}}{_SIXTY}(?:{_POINT}\d\d+|{_SIXTY}(?:{_POINT}\d+)?)"
_NUMBERS = (
    # A position is two precise numbers close together, whatever the words and signs around them.
    rf"{_DECIMAL}\D{{0,24}}(?<!\d){_DECIMAL}",  # 47.377 by 8.542
    r"\d{1,3}\.\d\d+(?!-\d)[^\w.]{1,4}\d{1,3}\.\d\d+(?!\.?\d| ?mm)",  # 47.38, 8.54
    rf"{_ANGLE}\D{{1,12}}{_ANGLE}(?!\d)(?:[\"″”秒]|'')?",  # 47 22 37 N 8 32 30
    rf"(?<![a-fA-D])(?:\d\d? ?[C-X] ?)?{_METRES}(?=\D{{0,11}}[\W_])\D{{1,12}}{_METRES}(?![\da-f])",  # UTM, not an ID
    # Half a position is known by its marks, or by its many decimals.
    rf"\d{{1,3}}{_DEGREE} ?\d\d?(?:[.,]\d+['′’]?| ?['′’m分])(?: ?\d[\d.]* ?(?:[\"″”s秒]|'')?)?",  # 47°22'37"
    r"\d{1,3}(?:(?:[-:, ]\d\d?){2}(?:\.\d+)?|[, ]\d\d?\.\d\d+|\.\d+°) ?(?=[NSEW]\b)",  # 47:22:37 N, 47.4° N
    r"(?:\d{1,3}\.\d|\d{4,5}\.)\d\d+[ ,]?(?=[NSEW]\b)|(?<=\b[NSEW])\d{1,5}\.\d{3,}",  # 4722.61,N and N47.377
    r"\b\d\d? ?[C-X] ?[A-Z]{2} ?\d{3,5} ?\d{3,5}\b",  # MGRS
    rf"(?!0{_POINT})\d{{1,5}}{_POINT}\d{{4,20}}(?!\.?\d|mm)",  # 47.3769
)
_HARMLESS = (
    r"(?:19|20)\d\d(?:[-:/.][01]\d[-:/.][0-3]\d|[01]\d[0-3]\d(?:[-_T ]\d{6})?)",  # 2020-12-30, 20201230_123045
    r"[0-3]?\d(?P<mark>[-/.])[0-3]?\d(?P=mark)(?:19|20)?\d\d|(?:0\d|1[0-2])\.(?:19|20)\d\d(?!\W{1,4}\d)",  # 05.2020
    r"[0-2]?\d:[0-5]\d:[0-5]\d(?:[.,]\d+)?+",  # a time
    r"\A\d+/\d+\Z",  # a fraction in XMP
)
_COORDINATES = (
    rf"(?<![\d.])(?P<harmless>{'|'.join(_HARMLESS)})(?!\d| ?[NSEW]\b)",
    rf"(?i:{_LABEL}[\s:=\"'(]{{0,4}}[NSEW]?[-+−]?\d[-+\d.,°'\"/]*|geohash\W{{1,3}}\w+)",  # lat=47.4
    rf"(?<!\d)(?<!\d\.)(?:\b[NSEW] ?)?[-+−]?(?:{'|'.join(_NUMBERS)})°?(?: ?[NSEW]\b)?",
    r"\A[-+]?\d{1,3}\.\d{4,}\Z|(?<![?&\w])\w{1,40}=[-+]?(?:\d{7,}|\d+\.\d{3,})",  # a precise number, alone or named
    r"\b[2-9CFGHJMPQRVWX]{4,8}\+[2-9CFGHJMPQRVWX]{2,3}\b",  # a plus code
    r"(?<![\w./+%-])(?=[A-Za-z+/]{0,47}\d)[A-Za-z\d+/]{48,}=*",  # hexadecimal or base64, but no part of a web address
)
_COORDINATE = re.compile("|".join(_COORDINATES))
_BINARY = re.compile(r"[\0-\x08\x0e-\x1a]")
_RECORD = re.compile(r"""\A\s*(?:\{|<[?\w]|\[\s*[-\d"{\[])|\$G[A-Z]{4},""")  # JSON, XML or NMEA
_PRECISE = re.compile(r"\d{6}|\d\.\d{3}")
_COARSE = re.compile(r"[-+]?\d{1,3}(\.\d\d?)?|true|false|", re.I)  # an angle or a switch

_EXIF_TAGS = {
    *(33434, 33437, 34850, 34852, 34855, *range(34864, 34870), 36864, 36867, 36868, 36880, 36881, 36882, 37121, 37122),
    *(*range(37377, 37387), 37396, 37510, 37520, 37521, 37522, *range(37888, 37894), *range(40960, 40965), 41483),
    *(41486, 41487, 41488, 41492, 41493, 41495, 41728, 41729, 41730, *range(41985, 41995), 41996, 42016),
    *(*range(42032, 42045), 42080, 42081, 42082, 42240),
}
_USER_COMMENT, _WINDOWS_TEXTS = 37510, range(40091, 40096)
_IPTC_PLACES, _IPTC_PREVIEW = (26, 27, 90, 92, 95, 100, 101), 202
# XMP's namespaces: those of the standards and of photo catalogues, and among them those that hold only settings.
_KNOWN = re.compile(
    r"adobe:ns:meta|ns\.adobe\.com/(?!xap/1\.0/g/img)|w3\.org/1999/02/22-rdf|purl\.org/dc/|iptc\.org|cipa\.jp"
    r"|useplus\.org|creativecommons\.org|metadataworkinggroup|ns\.microsoft\.com|digikam\.org|darktable|gimp\.org"
    r"|acdsee\.com|iview-multimedia|camerabits\.com|photos/1\.0/panorama"
)
_SETTINGS = re.compile(r"camera-raw|darktable|/exif/1\.0/aux|/Area#|/t/Region#|/panorama")
_NAMED_BY_USER = re.compile(rf"name|file|path|group|note|{_USERS_OWN.pattern}", re.I)  # even among settings
_NUMERIC_FIELDS = ("rbX", "rbY", "rbW", "rbH", "rbRx", "xmptk")  # IPTC's regions, and a version


def without_location(photo: Photo) -> tuple[Photo, list[str]]:
    """With a sentence for what else had to go."""
    search = _Search()
    texts = ((key, search.named_text(key, text)) for key, text in photo.texts)
    private = replace(
        photo,
        exif=search.exif(photo.exif),
        xmp=photo.xmp and search.xmp(photo.xmp),
        iptc=photo.iptc and search.iptc(photo.iptc),
        texts=tuple((key, text) for key, text in texts if text),
        measurements=measurements.without_location(photo.measurements),
    )
    return private, list(dict.fromkeys(search.notes))


class _Search:
    """Each method returns its kind of metadata without the location."""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def _give_up(self, name: str) -> None:
        self.notes.append(f"Its {name} might hold a location, and had to be left out.")

    def text(self, text: str, name: str, is_record: bool = False) -> str:
        """A person's words lose only their coordinates. A machine's record goes whole if it has a precise number."""
        rest = _without_coordinates(text)
        if _BINARY.search(text) or ((is_record or _RECORD.search(text)) and (rest != text or _PRECISE.search(text))):
            self._give_up(name)
            return ""
        if rest != text:
            self.notes.append(f"Coordinates were cut from its {name}.")
        return rest

    def _encoded_text(self, value: bytes, name: str, encoding: str = "utf-8") -> bytes:
        errors = "surrogateescape" if encoding == "utf-8" else "replace"  # any other 8-bit text keeps its bytes
        text = value.decode(encoding, errors)
        words = text.replace("\0", "")  # which also reveals UTF-16 that is not declared
        rest = self.text(words, name)
        return value if rest == words else (rest + "\0" * text.endswith("\0")).encode(encoding, errors)

    def named_text(self, key: str, text: str) -> str:
        if _PLACE.search(key.rpartition(":")[2]):
            return ""
        if key.startswith("Raw profile"):
            self._give_up(f"text ({key})")
            return ""
        return self.text(text, f"text ({key})", is_record=not _USERS_OWN.search(key))

    def exif(self, block: bytes | None) -> bytes | None:
        """The thumbnail, which may have EXIF of its own, is never written anew."""
        root = exif.load(block)
        root.drop(GPS)
        self._directory(root, exif.DESCRIPTIVE | exif.LAYOUT)
        self._directory(root.child(EXIF), _EXIF_TAGS)
        self._directory(root.child(EXIF).child(INTEROP), {1, 2, 4097, 4098})
        return exif.dump(root)

    def _directory(self, directory: Directory, known: set[int]) -> None:
        for tag, entry in list(directory.entries.items()):
            value = entry.value
            if tag not in known:
                value = b""
                if tag not in exif.PADDING and any(entry.value):
                    self._give_up("maker note" if tag == MAKER_NOTE else "private EXIF tags")
            elif tag == _USER_COMMENT:
                start = 8 if re.match(rb"ASCII|UNICODE|JIS|\0{8}", value) else 0
                value = value[:start] + self._encoded_text(value[start:], "EXIF comment", _encoding(value, directory))
            elif tag in _WINDOWS_TEXTS or entry.type in (ASCII, UTF8) or tag == exif.DESCRIPTION:
                value = self._encoded_text(value, "EXIF text", "utf-16-le" if tag in _WINDOWS_TEXTS else "utf-8")
            if not value:
                directory.drop(tag)
            elif value != entry.value:
                directory.entries[tag] = IfdEntry(entry.type if entry.type in (BYTE, ASCII, UTF8) else UNDEFINED, value)

    def iptc(self, record: bytes) -> bytes | None:
        kept = []
        for group, number, value in iptc.data_sets(record):
            if group > 2 or (group, number) == (2, _IPTC_PREVIEW):
                self._give_up("binary IPTC data")
            elif group == 1 or number == 0:  # the envelope and the version
                kept.append((group, number, value))
            elif number not in _IPTC_PLACES and (rest := self._encoded_text(value, "IPTC text")):
                kept.append((group, number, rest))
        return iptc.as_record(kept) or None

    def xmp(self, packet: bytes) -> bytes | None:
        private = xmp.edited(packet, lambda root: self._element(root, {}, ""))
        if private is None:
            self._give_up("XMP block")
        return private

    def _element(self, element: Element, namespaces: dict[str, str], field: str) -> None:
        """`field` is the name of the property that the element is, or is a part of."""
        namespaces = namespaces | _declared(element)
        for name, value in list(element.attributes.items()):
            if not name.startswith("xmlns"):
                if self._may_stay(name, value, namespaces):
                    element.setAttribute(name, self._value(name, value, namespaces))
                else:
                    element.removeAttribute(name)
        for child in list(element.childNodes):
            if isinstance(child, Text):
                child.data = self._value(field, child.data, namespaces)
            elif isinstance(child, Element) and self._may_stay(
                child.tagName, _lone_text(child), namespaces | _declared(child)
            ):
                self._element(child, namespaces, field if child.tagName.startswith("rdf:") else child.tagName)
            else:
                element.removeChild(child)

    def _may_stay(self, name: str, value: str | None, namespaces: dict[str, str]) -> bool:
        prefix, _, local = name.rpartition(":")
        if _PLACE.search(local):
            return False
        if prefix in ("rdf", "xml") or _KNOWN.search(namespaces.get(prefix, "")) or _USERS_OWN.search(local):
            return True
        if value is not None and _COARSE.fullmatch(value.strip()) and not _PERHAPS_PLACE.search(local):
            return True
        self._give_up(f"XMP fields of {prefix or 'an unknown maker'}")
        return False

    def _value(self, name: str, value: str, namespaces: dict[str, str]) -> str:
        prefix, _, local = name.rpartition(":")
        is_setting = _SETTINGS.search(namespaces.get(prefix, "")) or local in _NUMERIC_FIELDS
        return value if is_setting and not _NAMED_BY_USER.search(local) else self.text(value, f"XMP field {name}")


def _without_coordinates(text: str) -> str:
    def cut(words: str) -> str:
        return _COORDINATE.sub(lambda found: found["harmless"] or "", words)

    def unless_encoded(word: re.Match[str]) -> str:
        """A web address may have any sign in its percent form."""
        plain = unquote_plus(word[0]) if "%" in word[0] else word[0]
        return "" if plain != word[0] and cut(plain) != plain else word[0]

    return cut(re.sub(r"\S+", unless_encoded, text))


def _encoding(comment: bytes, directory: Directory) -> str:
    """Programs disagree on what UNICODE means, so the place of the zeros decides, and then the block's byte order."""
    if not comment.startswith(b"UNICODE") or re.fullmatch(rb"[ -~]*\0*", comment[8:]):
        return "utf-8"
    lead = comment[8::2].count(0) - comment[9::2].count(0)
    return "utf-16-be" if lead > 1 or (lead >= -1 and directory.order == ">") else "utf-16-le"


def _declared(element: Element) -> dict[str, str]:
    return {name[6:]: value for name, value in element.attributes.items() if name.startswith("xmlns")}


def _lone_text(element: Element) -> str | None:
    """None for a list or a structure."""
    texts = [child.data for child in element.childNodes if isinstance(child, Text)]
    return "".join(texts) if len(texts) == len(element.childNodes) and not element.hasAttributes() else None

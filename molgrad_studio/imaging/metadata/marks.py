"""Stars, labels and keywords: what a photographer has noted of a photo, in XMP."""

import re
from dataclasses import dataclass, replace
from xml.dom.minidom import Element
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from molgrad_studio.imaging.metadata import exif, xmp
from molgrad_studio.imaging.metadata.ifd import SHORT
from molgrad_studio.imaging.photo import Photo

REJECTED = -1
_BASIC, _RDF = "http://ns.adobe.com/xap/1.0/", "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
# For each field: its usual prefix, its namespace and its name.
_FIELDS = {
    "rating": ("xmp", _BASIC, "Rating"),
    "label": ("xmp", _BASIC, "Label"),
    "keywords": ("dc", "http://purl.org/dc/elements/1.1/", "subject"),
    "hierarchy": ("lr", "http://ns.adobe.com/lightroom/1.0/", "hierarchicalSubject"),
}
_EXIF_STARS, _EXIF_PERCENT = 18246, 18249


@dataclass(frozen=True, slots=True)
class Marks:
    """None is not stated, which differs from no stars or no keywords."""

    rating: int | None = None  # 0 to 5 stars, or `REJECTED`
    label: str | None = None
    keywords: tuple[str, ...] | None = None
    hierarchy: tuple[str, ...] | None = None  # keywords with their parents

    @property
    def stated(self) -> dict[str, int | str | tuple[str, ...]]:
        return {name: value for name in _FIELDS if (value := getattr(self, name)) is not None}

    def over(self, older: "Marks") -> "Marks":
        return replace(older, **self.stated)  # type: ignore[arg-type]


def marks_in(packet: str | bytes) -> Marks:
    """Raises `ValueError` if it is not XMP."""
    try:
        root = ElementTree.fromstring(packet)
    except ElementTree.ParseError as error:
        raise ValueError(f"it is not valid XML at line {error.position[0]}") from error
    descriptions = [part for rdf in root.iter(f"{_RDF}RDF") for part in rdf.findall(f"{_RDF}Description")]
    values: dict[str, tuple[str, ...]] = {}
    for field, (_, namespace, name) in _FIELDS.items():
        for description in descriptions:
            if (text := description.get(f"{{{namespace}}}{name}")) is not None:
                values[field] = (text,)
            elif (child := description.find(f"{{{namespace}}}{name}")) is not None:
                items = list(child.iter(f"{_RDF}li")) or [child]
                values[field] = tuple(text for item in items if (text := (item.text or "").strip()))
    stars = re.fullmatch(r"(-1|[0-5])([.,]\d*)?", "".join(values.get("rating", ())).strip())
    label = "".join(values["label"]) if "label" in values else None
    return Marks(int(stars[1]) if stars else None, label, values.get("keywords"), values.get("hierarchy"))


def with_marks(photo: Photo, marks: Marks) -> Photo:
    """They take the place of those that the photo has itself."""
    if not marks.stated:
        return photo
    replaced = re.compile("|".join(rf"\w+:{_FIELDS[field][2]}$" for field in marks.stated))

    def clear(root: Element) -> None:
        for description in root.getElementsByTagName("rdf:Description"):
            if getattr(description.parentNode, "tagName", "") == "rdf:RDF":
                xmp.remove(description, replaced.match, deep=False)

    fields = "".join(_written(field, value) for field, value in marks.stated.items())
    cleared = photo.xmp and xmp.edited(photo.xmp, clear)
    packet = xmp.with_description(cleared, f'<rdf:Description rdf:about="">{fields}</rdf:Description>')
    if packet is None or (photo.xmp and cleared is None):
        return replace(photo, notes=(*photo.notes, "Its XMP block is damaged, so its sidecar's marks were left out."))
    tags = exif.load(photo.exif)
    if marks.rating is None or _EXIF_STARS not in tags.entries:
        return replace(photo, xmp=packet)
    tags.set_numbers(_EXIF_STARS, SHORT, max(0, marks.rating))
    tags.drop(_EXIF_PERCENT)
    return replace(photo, xmp=packet, exif=exif.dump(tags))


def rated(text: str, rating: int) -> str:
    """The same XMP with another rating. Not one other character changes."""
    prefixes = "|".join(map(re.escape, re.findall(rf"xmlns:([\w.-]+)\s*=\s*[\"']{_BASIC}[\"']", text))) or "xmp"
    stated = rf"(?<=[\s<])((?:{prefixes}):Rating(?:\s*=\s*[\"']|(?:\s[^<>]*)?(?<!/)>))[^\"'<]*"
    changed, count = re.subn(stated, rf"\g<1>{rating}", text)
    if count or not (first := re.search(r"<rdf:Description\b[^<>]*", text)):
        return changed
    declaration = "" if "xmlns:xmp=" in first[0] else f' xmlns:xmp="{_BASIC}"'
    at = first.start() + len("<rdf:Description")
    return f'{text[:at]}{declaration} xmp:Rating="{rating}"{text[at:]}'


def _written(field: str, value: int | str | tuple[str, ...]) -> str:
    prefix, namespace, name = _FIELDS[field]
    content = escape(str(value))
    if isinstance(value, tuple):
        content = f"<rdf:Bag>{''.join(f'<rdf:li>{escape(item)}</rdf:li>' for item in value)}</rdf:Bag>"
    return f'<{prefix}:{name} xmlns:{prefix}="{namespace}">{content}</{prefix}:{name}>'

"""Without its location, a file holds no coordinate of any maker's, and the user's own words stay."""

import base64
import io
import struct

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin

import molgrad_studio as mg
from molgrad_studio.imaging.formats.writable import USUAL_SUFFIXES
from tests.helpers import load_exif

PICTURE = Image.new("RGB", (16, 16), (150, 90, 60))
# Every position here has these digits.
MARK = "3769"
NAMESPACES = {
    "x": "adobe:ns:meta/",
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "dc": "http://purl.org/dc/elements/1.1/",
    "xmp": "http://ns.adobe.com/xap/1.0/",
    "exif": "http://ns.adobe.com/exif/1.0/",
    "crs": "http://ns.adobe.com/camera-raw-settings/1.0/",
    "stArea": "http://ns.adobe.com/xmp/sType/Area#",
    "drone-dji": "http://www.dji.com/drone-dji/1.0/",
    "new": "http://maker.example/1.0/",
}
USERS_OWN = [
    '<dc:description><rdf:Alt><rdf:li xml:lang="x-default">Pier 39 at f/2.8</rdf:li></rdf:Alt></dc:description>',
    "<dc:subject><rdf:Bag><rdf:li>long exposure</rdf:li></rdf:Bag></dc:subject>",
    "<dc:rights>© 05.2020 Café</dc:rights>",
    '<rdf:Description x:xmptk="Adobe XMP Core 5.6-c145 79.163499"/>',
    "<xmp:Rating>4</xmp:Rating>",
    "<new:Caption>Our trip</new:Caption>",
    "<crs:CropAngle>1.234567</crs:CropAngle>",
    "<stArea:x>0.512345</stArea:x>",
    "<drone-dji:GimbalPitchDegree>-89.90</drone-dji:GimbalPitchDegree>",
]
POSITIONS_IN_XMP = [
    '<rdf:Description drone-dji:LRFTargetLat="47.3769" drone-dji:GpsLongtitude="8.3769"/>',
    "<drone-dji:LRFTargetAbsAlt>376.9</drone-dji:LRFTargetAbsAlt>",
    "<exif:GPSDestLatitude>47,22.3769N</exif:GPSDestLatitude>",
    "<new:P7>473769000</new:P7>",
    '<new:Seen rdf:parseType="Resource"><new:A>47.3769</new:A></new:Seen>',
    '<new:Seen new:A="47.3769"/>',
    "<new:Seen><rdf:Seq><rdf:li>47</rdf:li><rdf:li>376</rdf:li><rdf:li>9</rdf:li></rdf:Seq></new:Seen>",
    '<dc:a xmlns:dc="http://maker.example/2.0/">3769</dc:a>',
    '<A xmlns="http://maker.example/3.0/">3769</A>',
    "<dc:subject><rdf:Bag><rdf:li>geo:lat=47.3769</rdf:li></rdf:Bag></dc:subject>",
    '<dc:relation rdf:resource="geo:47.3769,8.5417"/>',
    "<xmp:Nickname><![CDATA[<a><b>473769000</b></a>]]></xmp:Nickname>",
    "<crs:RawFileName>47.3769_8.5417.dng</crs:RawFileName>",
    "<!-- 47.3769 -->",
]
COORDINATES = [
    *("47.3769, 8.3769", "-47.3769 -122.3769", "+47.3769+008.3769", "47,3769; 8,3769", "51.3769,-0.3769", "47.376912"),
    *("47°22'36.3769\"N", "N 47° 22.3769'", "47 deg 22' 36.3769\" N", "47,22.3769N", "47:22:36.3769 S", "47.3769° N"),
    *("N47.3769", "4722.3769,N", "Lat: 47.3769", "Longitude 8.3769", "geohash: u3769x", "8FVC3769+6W"),
    *("32T 463769 5247151", "32TMT37694715", "y=473769000", "3769" + base64.b64encode(bytes(range(50))).decode()),
]
SPELLINGS = [
    *("Lat. 47.3769, Long. 8.3769", "−33.3769, −70.3769", "N47 22.376 E008 32.376", "47.376 by 8.376", "47.37, 8.37"),
    *("Breite: 47,3769 Länge: 8,3769", "北緯35度41分37秒 東経139度37分30秒", "47 22 37 north 8 37 30 east"),
    *("https://maps.example/?ll=47.3769%2C8.3769", "https://maps.example/47%C2%B022'37%22N", "!3d47.3769!4d8.3769"),
    *("32T 463769mE 5243769mN", "472237N 0083730E", "47-22-37N 008-37-30E", "47.3769_8.3769.dng", "47．3769"),
]
RECORDS = [
    '{"p": [473769000, 85417000]}',
    "<fix a='47.3769'/>",
    "$GPGGA,123519,4722.3769,N,00832.502,E",
    "\1\2 3769",
]
WORDS = [
    *("Pier 39, 12.05.2020 at 12:30:45.123456", "1/250 s at f/2.8, 0.00125", "Editor 10.0.19041.1", "[Draft] 写真"),
    *("1,000, 2,000 or 3,000 birds", "A long 30 s exposure at 25°", "https://example.org/photos/1234567?size=2"),
    *("Flat 4, Route 66 W", "Z 58mm f/0.95 S, 50mm 1:1.8 S", "ISO=100, frame 20201230", "一、写真"),
    *("2020:01:02 03:04:05+01:00", "IMG_20201230_123045", "4970854/1000000", "10:20:30 - 11:20:30", "1.250.000 EUR"),
    *("xmp.did:0a1234567b123456-1234", "EF24-70mm f/2.8L II", "back camera 6.86000013mm f/1.78", "my%20trip"),
    *("18.0-55.0 mm f/3.5-5.6", "18.00-55.00mm 1:3.50-5.60", "E PZ 16-50mm F3.5-5.6 OSS"),
    "https://example.org/photos/somebody/12345678901/in/album/72157600000000000",
]


def packet(*fields):
    declared = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in NAMESPACES.items())
    return f"<rdf:RDF {declared}><rdf:Description>{''.join(fields)}</rdf:Description></rdf:RDF>".encode()


def data_set(number, value):
    return struct.pack(">3BH", 0x1C, 2, number, len(value)) + value


def with_text_everywhere(text):
    tags = Image.Exif()
    tags.update({270: text.encode(), 40092: text.encode("utf-16-le")})
    tags[34665] = {37510: b"UNICODE\0" + text.encode("utf-16-be")}
    xmp = packet(f"<dc:title><![CDATA[{text}]]></dc:title>") if text.isprintable() else None
    described = {"exif": tags.tobytes()[6:], "iptc": data_set(120, text.encode()), "texts": (("Comment", text),)}
    return mg.Photo(np.ones((8, 8), "f"), xmp=xmp, **described)


@pytest.fixture
def private(tmp_path):
    """The photo as it is read back, the file's bytes, and the notices."""

    def written(photo, suffix=".png"):
        path = tmp_path / f"private{suffix}"
        notices = mg.write_photo(path, photo, keep_location=False, overwrite=True)
        return mg.read_photo(path), path.read_bytes(), notices

    return written


def texts_of(photo):
    tags = load_exif(photo.exif)
    return [
        tags.get(270, "").encode("latin-1").decode(),
        bytes(tags.get(40092, b"")).decode("utf-16-le"),
        tags.get_ifd(34665).get(37510, b"")[8:].decode("utf-16-be"),
        (photo.iptc or b"")[5:].decode(),
        dict(photo.texts).get("Comment", ""),
    ]


@pytest.mark.parametrize("position", POSITIONS_IN_XMP)
def test_no_makers_position_stays_in_xmp(private, position):
    kept = private(mg.Photo(np.ones((8, 8), "f"), xmp=packet(position, *USERS_OWN)))[0].xmp.decode()
    assert "376" not in kept
    assert [field for field in USERS_OWN if field not in kept] == []


@pytest.mark.parametrize("coordinates", COORDINATES)
def test_a_caption_loses_only_its_coordinates(private, coordinates):
    photo, _, notices = private(with_text_everywhere(f"Café at {coordinates} by night"))
    assert texts_of(photo) == ["Café at  by night"] * 5
    assert "Café at  by night" in photo.xmp.decode()
    assert "Coordinates were cut from its IPTC text." in notices


@pytest.mark.parametrize("position", SPELLINGS)
def test_a_position_goes_however_it_is_spelled(private, position):
    for text in texts_of(private(with_text_everywhere(f"Café at {position} by night"))[0]):
        assert (text[:7], "37" in text, text[-8:]) == ("Café at", False, "by night")


@pytest.mark.parametrize("record", RECORDS)
def test_a_machines_record_goes_whole(private, record):
    photo, _, notices = private(with_text_everywhere(record))
    assert (texts_of(photo), MARK.encode() in (photo.xmp or b"")) == ([""] * 5, False)
    assert "Its EXIF comment might hold a location, and had to be left out." in notices


@pytest.mark.parametrize("words", WORDS)
def test_other_words_and_numbers_stay(private, words):
    photo, _, notices = private(with_text_everywhere(words))
    assert (texts_of(photo), words in photo.xmp.decode(), notices) == ([words] * 5, True, ())


@pytest.mark.parametrize("suffix", sorted(USUAL_SUFFIXES.keys() - {".dng"}))
def test_nothing_that_is_not_understood_reaches_the_file(tmp_path, private, suffix):
    secret = f"<{MARK}>".encode()
    tags, thumbnail = Image.Exif(), io.BytesIO()
    tags.update({271: "Maker", 700: secret, 50740: secret, 65000: secret, 34853: {1: "N", 27: secret}})
    tags[34665] = {36867: "2020:01:02 03:04:05", 37500: secret, 39321: secret, 40965: {1: "R98", 9: secret}}
    PICTURE.save(thumbnail, "JPEG", comment=secret)
    resource = b"8BIM\4\4\0\0" + struct.pack(">I", 22) + data_set(202, secret) + data_set(92, secret)
    segments = {
        0xE1: b"http://ns.adobe.com/xmp/extension/\0" + secret,
        0xE7: secret,
        0xED: b"Photoshop 3.0\0" + resource,
    }
    extra = b"".join(
        bytes([255, marker]) + struct.pack(">H", len(body) + 2) + body for marker, body in segments.items()
    )
    PICTURE.save(tmp_path / "a.jpg", exif=tags.tobytes() + thumbnail.getvalue(), extra=extra)
    (tmp_path / "a.jpg").write_bytes((tmp_path / "a.jpg").read_bytes() + secret)
    photo, data, notices = private(mg.read_photo(tmp_path / "a.jpg"), suffix)
    kept = load_exif(photo.exif)
    assert (secret in data + photo.exif, 34853 in kept, photo.iptc) == (False, False, None)
    assert (kept[271], kept.get_ifd(34665)[36867]) == ("Maker", "2020:01:02 03:04:05")
    assert all(name in " ".join(notices) for name in ("maker note", "private EXIF tags"))


def test_a_png_text_is_judged_by_its_name_too(tmp_path, private):
    texts = PngImagePlugin.PngInfo()
    for key, text in {"Y": "47.3769", "City": "Paris", "Raw profile type x": "00", "Software": "Editor 2.1"}.items():
        texts.add_text(key, text)
    PICTURE.save(tmp_path / "a.png", pnginfo=texts)
    assert private(mg.read_photo(tmp_path / "a.png"))[0].texts == (("Software", "Editor 2.1"),)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "metadata": {"unit": "um", "lat": 47.3769, "Info": "47.3769"}},
        {"ome": True, "metadata": {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "Description": "47.3769"}},
        {"metadata": {"place": [47.3769, 8.5]}},
        {"extratags": [(42112, "s", 0, "<GDALMetadata>47.3769</GDALMetadata>"), (34737, "s", 0, "3769|")]},
    ],
)
def test_a_scientific_header_holds_no_position(tmp_path, private, options):
    tifffile.imwrite(tmp_path / "a.tif", np.ones((8, 8), np.uint16), **options)
    assert MARK.encode() in (tmp_path / "a.tif").read_bytes()
    assert MARK.encode() not in private(mg.read_photo(tmp_path / "a.tif"), ".tif")[1]

import os

import pytest

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.imaging.metadata.marks import Marks, marks_in
from molgrad_studio.shoot.ratings import rating_of, read_marks, write_rating
from tests.helpers import sharp


def packet(attributes="", elements=""):
    return f"""<?xpacket begin="" id="W5M0MpCehiHzreSzNTczkc9d"?>
<x:xmpmeta xmlns:x="adobe:ns:meta/">\r
 <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
  <!-- theirs -->
  <rdf:Description rdf:about='' xmlns:xap="http://ns.adobe.com/xap/1.0/" xmlns:dc="http://purl.org/dc/elements/1.1/"
     xmlns:crs="http://ns.adobe.com/camera-raw-settings/1.0/" crs:Exposure2012="+0.50" {attributes}>{elements}
   <dc:subject><rdf:Bag><rdf:li>Zürich &amp; &lt;lake&gt;</rdf:li></rdf:Bag></dc:subject>
  </rdf:Description>
 </rdf:RDF>
</x:xmpmeta>
<?xpacket end="w"?>"""


STYLES = [packet("xap:Rating = '2'"), packet(elements="<xap:Rating>2</xap:Rating>")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["a.xmp", "a.jpg.xmp", "a.XMP"])
@pytest.mark.parametrize("text", STYLES)
def test_a_rating_changes_one_character_of_another_programs_file(tmp_path, text, name, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert read_marks(tmp_path / "a.jpg") == Marks(2, keywords=("Zürich & <lake>",))
    write_rating(tmp_path / "a.jpg", 5)
    assert (tmp_path / name).read_bytes() == text.replace("'2'", "'5'").replace(">2<", ">5<").encode(encoding)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_rating_is_added_where_there_was_none(tmp_path):
    (tmp_path / "a.xmp").write_bytes(packet().encode())
    write_rating(tmp_path / "a.jpg", -1)
    added = b' xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="-1"'
    assert (tmp_path / "a.xmp").read_bytes().replace(added, b"") == packet().encode()
    assert rating_of(tmp_path / "a.jpg") == -1


def test_a_raw_and_its_jpeg_are_rated_apart(tmp_path):
    for name, stars in (("a.CR2", 4), ("a.jpg", 1)):
        (tmp_path / name).touch()
        write_rating(tmp_path / name, stars)
    assert [marks_in((tmp_path / name).read_bytes()).rating for name in ("a.xmp", "a.jpg.xmp")] == [4, 1]


def test_the_newer_spelling_counts_and_then_the_photos_own(tmp_path):
    mg.write_photo(photo := tmp_path / "a.jpg", mg.Photo(sharp(16, 16), xmp=packet('xap:Rating="1"').encode()))
    assert rating_of(photo) == 1
    for name, stars in (("a.xmp", 4), ("a.jpg.xmp", 3)):
        (tmp_path / name).write_bytes(packet(f'xap:Rating="{stars}"').encode())
        os.utime(tmp_path / name, (stars, stars))
    assert rating_of(photo) == 4


def test_a_damaged_sidecar_is_named_and_never_replaced(tmp_path, shaken, capsys):
    (sidecar := shaken.with_suffix(".xmp")).write_bytes(damaged := STYLES[0].encode()[:-60])
    with pytest.raises(mg.MolGradError, match="not valid XML"):
        write_rating(shaken, 3)
    assert main(["deblur", str(shaken), "-o", str(tmp_path / "b.jpg"), "--kernel", "gaussian:0.5"]) == 0
    assert (sidecar.read_bytes(), sidecar.name in capsys.readouterr().out) == (damaged, True)


@pytest.mark.parametrize("suffix", ["jpg", "tif", "png", "avif"])
def test_exports_carry_the_sidecars_marks_and_not_its_development(tmp_path, suffix):
    (folder := tmp_path / "in").mkdir()
    own = packet('xap:Rating="1" xap:CreatorTool="camera"').replace("Zürich", "old").replace("Exposure2012", "Version")
    mg.write_photo(folder / "a.jpg", mg.Photo(sharp(24, 24), xmp=own.encode()))
    (folder / "a.jpg.xmp").write_bytes(STYLES[0].encode())
    command = ["deblur", str(folder), "-o", str(tmp_path / "out"), "--kernel", "disk:1", "--format", suffix, "-q"]
    assert main([*command, "--drop-location"]) == 0
    written = mg.read_photo(tmp_path / f"out/a.{suffix}").xmp
    assert marks_in(written) == Marks(2, keywords=("Zürich & <lake>",))
    assert (b"camera" in written, b"old" in written, b"Exposure2012" in written) == (True, False, False)

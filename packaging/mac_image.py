"""The Mac's application, and its disk image."""

import plistlib
import shutil
from pathlib import Path

from bundle import BUILD, DIST, MAC, MACOS, VERSION, add_launchers, compile_modules, make_bundle
from environment import PACKAGING, run

NAME = "MoL-Grad Studio"
PHOTOS = {
    "CFBundleTypeName": "Photo",
    "CFBundleTypeRole": "Editor",
    "LSHandlerRank": "Alternate",
    "LSItemContentTypes": ["public.image", "public.camera-raw-image", "public.folder"],
}
PROPERTIES = {
    "CFBundleName": NAME,
    "CFBundleIdentifier": "org.molgrad.studio",
    "CFBundlePackageType": "APPL",
    "CFBundleShortVersionString": VERSION,
    "CFBundleExecutable": "molgrad-studio",
    "CFBundleIconFile": "icon.icns",
    "CFBundleDocumentTypes": [PHOTOS],
    "LSMinimumSystemVersion": MACOS,
    "LSArchitecturePriority": ["arm64"],  # or a script is started under Rosetta
    "NSHighResolutionCapable": True,
}


def make_application(image: Path, torch_index: str | None) -> Path:
    """Returns the folder that holds its Python."""
    shutil.rmtree(image, ignore_errors=True)
    contents = image / f"{NAME}.app" / "Contents"
    resources = contents / "Resources"
    make_bundle(MAC, resources, torch_index)
    add_launchers(resources, contents / "MacOS")
    (contents / "Info.plist").write_bytes(plistlib.dumps(PROPERTIES))
    shutil.copy(PACKAGING / "macos" / "icon.icns", resources)
    for name in ("LICENSE", "THIRD-PARTY-LICENCES.txt"):
        shutil.copy(resources / name, image)
    (image / "Applications").symlink_to("/Applications")
    return resources


def build(torch_index: str | None) -> None:
    image = BUILD / "macos"
    compile_modules(make_application(image, torch_index))
    run("hdiutil", "create", "-ov", "-volname", NAME, "-srcfolder", image, DIST / f"molgrad-studio-{VERSION}.dmg")

# PyInstaller's recipe. Run it through build.py.
import re
import sys
from importlib.metadata import version
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

# imagecodecs loads each codec by name. These are the ones that photos use.
CODECS = "shared shared_cython imcd png cms avif zlib deflate jpeg8 ljpeg lzma zstd webp jpegxl brotli ccitt".split()
VERSIONED = "torch numpy scipy pillow tifffile imagecodecs PySide6-Essentials pyqtgraph transformers".split()
# Python's own modules need these. Every other system library is a declared dependency.
BUNDLED_SYSTEM = ["libpython*", "libffi*", "libbz2*", "liblzma*", "libssl*", "libcrypto*", "libuuid*", "libexpat*"]
UNUSED = re.compile(
    r"torch/(include|share|test)/|torch/bin/(?!torch_shm_manager)|torch/lib/.*(test|backend_with_compiler)"
    r"|Qt/translations/|Qt/plugins/(egldevice|generic|tls|networkinformation|platforminputcontexts/libqtvirtual)"
    r"|libqgtk3|libq(eglfs|linuxfb|minimalegl|vkkhrdisplay|vnc|pdf)|Qt6(EglF|Qml|Quick|Pdf|VirtualKeyboard)"
)

found = Analysis(
    [str(Path(SPECPATH, "entry.py"))],
    datas=[*collect_data_files("molgrad_studio"), *(item for name in VERSIONED for item in copy_metadata(name))],
    hiddenimports=[
        *collect_submodules("molgrad_studio", lambda name: not name.endswith("__main__")),
        *(f"imagecodecs._{name}" for name in CODECS),
        *["rawpy", "pillow_heif", "skimage.restoration._denoise", "skimage.restoration.deconvolution"],
        *collect_submodules("transformers.models.sam2"),
        *["matplotlib.figure", "matplotlib.backends.backend_agg"],
    ],
    hooksconfig={"matplotlib": {"backends": "Agg"}},
    excludes=["readline", "dbm", "_gdbm", "curses", "_curses", "sqlite3", "tkinter", "pyqtgraph.examples"],
)
found.exclude_system_libraries(BUNDLED_SYSTEM)
binaries, datas = ([item for item in part if not UNUSED.search(item[0]) and not UNUSED.search(item[1])] for part in (found.binaries, found.datas))
modules = PYZ(found.pure)
# These start-up hooks import Qt and setuptools, which the command line neither needs nor can wait for.
brief = [script for script in found.scripts if not re.search("pyside|pyqtgraph|setuptools|pkgres", script[0])]
programs = [
    EXE(modules, scripts, exclude_binaries=True, name=name, console=name == "molgrad")
    for name, scripts in (("molgrad", brief), ("molgrad-studio", found.scripts))
]
folder = COLLECT(*programs, binaries, datas, name="molgrad-studio")
if sys.platform == "darwin":
    photos = {
        "CFBundleTypeName": "Photo",
        "CFBundleTypeRole": "Editor",
        "LSHandlerRank": "Alternate",
        "LSItemContentTypes": ["public.image", "public.camera-raw-image", "public.folder"],
    }
    plist = {
        "CFBundleExecutable": "molgrad-studio",
        "CFBundleDocumentTypes": [photos],
        "LSBackgroundOnly": False,
        "NSHighResolutionCapable": True,
    }
    BUNDLE(
        folder,
        name="MoL-Grad Studio.app",
        bundle_identifier="org.molgrad.studio",
        version=version("molgrad-studio"),
        info_plist=plist,
    )

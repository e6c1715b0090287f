"""Finding the photos in a folder."""

from pathlib import Path

from molgrad_studio.errors import PhotoError, reason

RAW_SUFFIXES = (".dng", ".cr2", ".cr3", ".crw", ".nef", ".nrw", ".arw", ".sr2", ".raf", ".orf", ".rw2", ".pef", ".srw")
PHOTO_SUFFIXES = (
    *(".jpg", ".jpeg", ".jpe", ".mpo", ".png", ".tif", ".tiff", ".webp", ".avif", ".heic", ".heif", ".hif", ".bmp"),
    ".jxl",
    *RAW_SUFFIXES,
)


def list_files(folder: Path, recursive: bool = False) -> list[Path]:
    """The files in a folder, sorted, less hidden ones such as the ._ twins that macOS leaves."""
    try:
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise PhotoError(f"Cannot read the folder {folder}: {reason(error)}.") from error
    files = [entry for entry in entries if entry.is_file()]
    if recursive:
        files += [f for entry in entries if entry.is_dir() and not entry.is_symlink() for f in list_files(entry, True)]
    return files


def looks_like_photo(path: Path) -> bool:
    return path.suffix.lower() in PHOTO_SUFFIXES

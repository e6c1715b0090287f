"""The only code that knows where the shipped weights and resources are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them in _data; an editable install leaves them in the repository.
_ROOT = _PACKAGE / "_data" if (_PACKAGE / "_data").is_dir() else _PACKAGE.parent


def resource(name: str) -> Path:
    return _ROOT / "resources" / name


def earlier_models() -> dict[str, Path]:
    """Weights that earlier releases shipped, named NAME-RELEASE. Their records and journals need them."""
    return {path.stem: path for path in sorted((_ROOT / "weights" / "earlier").glob("*.safetensors"))}


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted((_ROOT / "weights").glob("*.safetensors"))}


def shipped_judge() -> Path:
    return _ROOT / "weights" / "judge" / "judge.safetensors"


def bundled_subject_models() -> Path | None:
    """An installer has them. A wheel and a checkout do not."""
    folder = _ROOT / "weights" / "subject"
    return folder if folder.is_dir() else None


def manual_page(name: str) -> Path:
    """README.md, or a page such as docs/method.md."""
    return _ROOT / name

"""Errors whose messages are fit to show a user."""


class MolGradError(Exception):
    """Base of every error that this package raises on purpose."""


class PhotoError(MolGradError):
    """A photo cannot be read or restored."""


class MemoryShortError(PhotoError):
    """Even the CPU ran out of memory."""


class KernelError(MolGradError):
    """A blur kernel is malformed, or does not suit the photo."""


class ModelError(MolGradError):
    """A weight file is damaged, foreign, or breaks the theorem's conditions."""


class SubjectModelError(MolGradError):
    """A model that finds subjects is missing or damaged, and cannot be fetched."""


class SettingsError(MolGradError):
    """A setting is unknown or out of range."""


class NewerFormatError(SettingsError):
    """A file was made by a later release."""


class WriteError(MolGradError):
    """A file could not be written. Whatever was there before is intact."""


class GpuError(MolGradError):
    """Support for the graphics card cannot be installed or used. The processor still is."""


class TrainingError(MolGradError):
    """Training cannot start or go on."""


def reason(error: BaseException) -> str:
    """The cause of a foreign error in a few words, to follow a colon."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    text = text.strip().splitlines()[0].rstrip(".") if text.strip() else type(error).__name__
    return text[0].lower() + text[1:] if text[1:2].islower() or text[1:2] == " " else text

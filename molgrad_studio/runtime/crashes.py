"""The log of unexpected errors."""

import logging
from contextlib import suppress
from logging.handlers import RotatingFileHandler

from molgrad_studio import __version__
from molgrad_studio.errors import reason
from molgrad_studio.storage.places import log_file

_LOG = logging.getLogger("molgrad_studio")


def open_log() -> None:
    """For the window and the command line; a program that imports the package keeps its own logging."""
    logging.getLogger("imagecodecs").setLevel(logging.ERROR)  # harmless remarks on ordinary files
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    for old in list(_LOG.handlers):
        _LOG.removeHandler(old)
        old.close()
    with suppress(OSError):
        log_file().parent.mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(log_file(), maxBytes=1 << 20, backupCount=1, encoding="utf-8", delay=True)
        handler.setFormatter(logging.Formatter(f"%(asctime)s version {__version__}: %(message)s"))
        _LOG.addHandler(handler)


def log_crash(error: BaseException) -> str:
    """Returns a sentence for the user."""
    _LOG.error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong: {reason(error)}. The details are in {log_file()}."

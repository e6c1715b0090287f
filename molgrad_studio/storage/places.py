"""Where the user's own things are kept. MOLGRAD_HOME puts them all in one folder."""

import os
from pathlib import Path

import platformdirs


def data_folder() -> Path:
    return Path(os.environ.get("MOLGRAD_HOME") or platformdirs.user_data_dir("molgrad-studio", appauthor=False))


def cache_folder() -> Path:
    home = os.environ.get("MOLGRAD_HOME")
    return (
        Path(home, "cache") if home else Path(platformdirs.user_cache_dir("molgrad-studio", appauthor=False), "results")
    )


def models_folder() -> Path:
    return data_folder() / "models"


def originals_folder() -> Path:
    """Copies of the files that Save and return has replaced."""
    return data_folder() / "originals"


def log_file() -> Path:
    return data_folder() / "errors.log"

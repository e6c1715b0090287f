"""Both frozen programs start here, so they share one copy of the libraries."""

import sys
from multiprocessing import freeze_support
from pathlib import Path

from molgrad_studio.cli.main import main as command_line
from molgrad_studio.gui.app import main as window

freeze_support()  # a worker process starts here too
sys.exit(window() if Path(sys.executable).stem == "molgrad-studio" else command_line())

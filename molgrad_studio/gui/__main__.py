"""`python -m molgrad_studio.gui` is `molgrad-studio`."""

import sys

from molgrad_studio.gui.app import main

sys.exit(main())

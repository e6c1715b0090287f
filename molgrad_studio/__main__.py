"""`python -m molgrad_studio` is `molgrad`, in the form that torchrun starts."""

import sys

from molgrad_studio.cli.main import main

sys.exit(main())

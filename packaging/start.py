"""Set up all that is needed in .venv, then open the window or run the tests."""

import argparse
import subprocess
import sys

from support import refuse_if_unsupported

OPTIONAL = ("raw", "heic", "studies")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("window", "test"))
    parser.add_argument("rest", nargs=argparse.REMAINDER, help="photos to open, or arguments for pytest")
    options = parser.parse_args()
    refuse_if_unsupported()
    from environment import ROOT, install_system_packages, make_environment, qt_packages  # needs a recent Python

    testing = options.what == "test"
    install_system_packages([*qt_packages(), "fonts-dejavu-core"])
    requirements = ["-e", str(ROOT) + ("[dev]" if testing else "")]
    python = make_environment(ROOT / ".venv", requirements, for_this_machine=True, extras=() if testing else OPTIONAL)
    if subprocess.run([python, "-m", "molgrad_studio", "models", "fetch"], check=False).returncode:
        print("The program works without those models, but cannot find a photo's subject.", flush=True)
    command = [str(python), "-m", "pytest" if testing else "molgrad_studio.gui", *options.rest]
    return subprocess.run(command, cwd=ROOT if testing else None, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())

"""Write the locks in resources/gpu: each package of a GPU's build of torch, with its hashes. Run it in .venv.

Name the builds as SYSTEM-BACKEND, or none for those that have no lock yet. All but one need PyTorch's own index.
"""

import re
import subprocess
import sys
from pathlib import Path

from molgrad_studio.gpu.builds import BUILDS, TorchBuild

CONSTRAINTS = Path(__file__).with_name("constraints.txt")
PLATFORMS = {"linux": "x86_64-manylinux_2_34", "win32": "x86_64-pc-windows-msvc"}
OF_THE_BUILD = re.compile(r"torch==|nvidia-|cuda-|rocm|(pytorch-)?triton")  # the program has torch's other needs


def write_lock(build: TorchBuild) -> bool:
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--generate-hashes", "--no-header", "--no-annotate"]
    command += ["--python-version", "3.11", "--python-platform", PLATFORMS[build.system], "--no-config", "--quiet"]
    command += ["--constraints", str(CONSTRAINTS), "--system-certs", *build.source]
    resolved = subprocess.run(command, input="torch", stdout=subprocess.PIPE, text=True, check=False)
    if resolved.returncode:
        print(f"No lock for {build.lock.stem}, so that build will not be offered.")
        return False
    packages = re.split(r"^(?=\S)", resolved.stdout, flags=re.MULTILINE)
    build.lock.write_text("".join(filter(OF_THE_BUILD.match, packages)), encoding="utf-8")
    return True


if __name__ == "__main__":
    named = sys.argv[1:]
    written = [write_lock(b) for b in BUILDS if b.lock.stem in named or not (named or b.lock.is_file())]
    sys.exit(not all(written))

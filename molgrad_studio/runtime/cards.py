"""The graphics card, as its driver reports it. A build of PyTorch for the processor would see none."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

AMD_NODES = Path("/sys/class/kfd/kfd/topology/nodes")
NO_CONSOLE: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # Windows would open one for each child of the window


@dataclass(frozen=True, slots=True)
class NvidiaCard:
    name: str
    capability: float
    driver: int


@dataclass(frozen=True, slots=True)
class AmdCard:
    architecture: str  # such as gfx1100

    @property
    def name(self) -> str:
        return f"AMD card ({self.architecture})"


def find_card() -> NvidiaCard | AmdCard | None:
    return _nvidia_card() or _amd_card()


def _nvidia_card() -> NvidiaCard | None:
    command = ["nvidia-smi", "--query-gpu=name,compute_cap,driver_version", "--format=csv,noheader"]
    try:
        said = subprocess.run(command, capture_output=True, text=True, timeout=5, check=True, creationflags=NO_CONSOLE)
        name, capability, driver = said.stdout.strip().splitlines()[0].rsplit(",", 2)
        return NvidiaCard(name, float(capability), int(driver.partition(".")[0]))
    except (OSError, subprocess.SubprocessError, IndexError, ValueError):  # no driver, no card, or too old to say
        return None


def _amd_card() -> AmdCard | None:
    """The one with the most units, since a processor's built-in graphics are listed too."""
    nodes = []
    for path in AMD_NODES.glob("*/properties"):
        try:
            values = dict(re.findall(r"(\w+) (\d+)", path.read_text()))
        except OSError:  # a container may list a card that it is not allowed to use
            continue
        nodes.append((int(values.get("simd_count", 0)), int(values.get("gfx_target_version", 0))))
    version = max(nodes, default=(0, 0))[1]
    return AmdCard(f"gfx{version // 10000}{version // 100 % 100:x}{version % 100:x}") if version else None

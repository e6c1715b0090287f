"""The builds of PyTorch that can be installed, and which of them suits a card."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

from molgrad_studio import assets
from molgrad_studio.errors import GpuError
from molgrad_studio.runtime.cards import AmdCard, NvidiaCard

# The oldest compute capability and driver that each version of CUDA runs on.
CUDA_13, CUDA_12 = (7.5, 580), (5.0, 528)
ROCM_ARCHITECTURES = "900 906 908 90a 942 950 1030 1100 1101 1102 1150 1151 1200 1201"


@dataclass(frozen=True, slots=True)
class TorchBuild:
    backend: str  # uv's name for it
    system: str
    download_gb: float
    installed_gb: float

    @property
    def lock(self) -> Path:
        """Each package's version and hashes. packaging/gpu_locks.py writes it."""
        return assets.resource(f"gpu/{self.system}-{self.backend}.txt")

    @property
    def folder_name(self) -> str:
        """It changes with the lock and with Python, so an upgrade never loads a build that was not made for it."""
        digest = hashlib.sha256(self.lock.read_text(encoding="utf-8").encode()).hexdigest()[:10]
        return f"{self.backend}-{sys.implementation.cache_tag}-{digest}"

    @property
    def source(self) -> list[str]:
        """The options that tell uv where it is published. The first of `BUILDS` is PyPI's own."""
        return [] if self == BUILDS[0] else ["--torch-backend", self.backend]

    @property
    def size(self) -> str:
        return f"The download is about {self.download_gb:g} GB, and takes {self.installed_gb:g} GB of disk."


BUILDS = (
    TorchBuild("cu130", "linux", 2.7, 4.9),
    TorchBuild("cu126", "linux", 4, 7),
    TorchBuild("rocm7.2", "linux", 6, 15),
    TorchBuild("cu130", "win32", 2, 3.5),
    TorchBuild("cu126", "win32", 2.7, 4.5),
)


def known_builds() -> list[TorchBuild]:
    """Those for this system of which this installation has a lock."""
    return [build for build in BUILDS if build.system == sys.platform and build.lock.is_file()]


def build_named(backend: str) -> TorchBuild:
    for build in known_builds():
        if build.backend == backend:
            return build
    if sys.platform == "darwin":
        raise GpuError("A Mac needs nothing installed: its graphics are used already.")
    others = ", ".join(build.backend for build in known_builds()) or "none"
    raise GpuError(f"This installation cannot add PyTorch's build {backend}. Those that it can add: {others}.")


def build_for(card: NvidiaCard | AmdCard | None) -> TorchBuild:
    """With no card it is the usual one, as for a disk image that other machines will run."""
    if card is None:
        return build_named("cu130")
    if isinstance(card, AmdCard):
        if card.architecture.removeprefix("gfx") not in ROCM_ARCHITECTURES.split():
            raise GpuError(f"PyTorch has no build for the {card.name}.")
        return build_named("rocm7.2")
    for backend, (capability, driver) in (("cu130", CUDA_13), ("cu126", CUDA_12)):
        if card.capability >= capability and card.driver >= driver:
            return build_named(backend)
    if card.capability < CUDA_12[0]:
        raise GpuError(f"The {card.name} is too old for PyTorch.")
    raise GpuError(f"The driver of the {card.name} is too old. Update it to version {CUDA_13[1]} or later.")

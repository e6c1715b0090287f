"""Build an installer into dist/. The build's own environment goes into build/."""

import argparse
import sys

import linux_packages
import mac_image
import windows_installer
from bundle import DIST
from environment import ROOT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="+", choices=("deb", "tar", "windows", "macos"))
    parser.add_argument("--torch-index", metavar="URL", help="a package index with torch's CPU build")
    options = parser.parse_args()
    for target, system in {"deb": "linux", "tar": "linux", "macos": "darwin"}.items():
        if target in options.targets and sys.platform != system:
            parser.error(f"{target} can only be built on {system}")
    DIST.mkdir(exist_ok=True)
    if "windows" in options.targets:
        windows_installer.build(options.torch_index)
    if "macos" in options.targets:
        mac_image.build(options.torch_index)
    if {"deb", "tar"} & set(options.targets):
        folder = linux_packages.make_folder(options.torch_index)
        if "deb" in options.targets:
            linux_packages.build_deb(folder)
        if "tar" in options.targets:
            linux_packages.build_archive(folder)
    for path in sorted(DIST.iterdir()):
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()

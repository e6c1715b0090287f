"""Build an installer into dist/. The build's own environment goes into build/."""

import argparse
import sys

import linux_packages
import windows_installer
from environment import ROOT, run
from freezing import DIST, VERSION, freeze


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="+", choices=("deb", "tar", "windows", "macos"))
    parser.add_argument("--cuda", action="store_true", help="bundle torch's CUDA build, which is several GB")
    parser.add_argument("--torch-index", metavar="URL", help="a package index with the wanted build of torch")
    options = parser.parse_args()
    index = ["--extra-index-url", options.torch_index] if options.torch_index else []
    for target, system in {"deb": "linux", "tar": "linux", "macos": "darwin"}.items():
        if target in options.targets and sys.platform != system:
            parser.error(f"{target} can only be built on {system}")
    DIST.mkdir(exist_ok=True)
    if "windows" in options.targets:
        windows_installer.build(options.cuda, index)
    if set(options.targets) != {"windows"}:
        frozen = freeze(options.cuda, index)
        if "deb" in options.targets:
            linux_packages.build_deb(frozen)
        if "tar" in options.targets:
            linux_packages.build_archive(frozen)
        if "macos" in options.targets:
            image = DIST / f"molgrad-studio-{VERSION}.dmg"
            run("hdiutil", "create", "-ov", "-srcfolder", frozen.with_name("MoL-Grad Studio.app"), image)
    for path in sorted(DIST.iterdir()):
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()

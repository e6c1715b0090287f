"""Installing a build, trying it, and removing it. The program's own build is never touched, so it always still runs."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from uv import find_uv_bin

from molgrad_studio.errors import GpuError, reason
from molgrad_studio.gpu.builds import TorchBuild, build_for, known_builds
from molgrad_studio.gpu.folders import FAILED, ON_TRIAL, PASSED, bytes_in, found, in_use, root
from molgrad_studio.runtime.cards import NO_CONSOLE, find_card
from molgrad_studio.runtime.jobs import Job, Progress
from molgrad_studio.storage.atomic import write_atomically

UNFINISHED, LOCK = "unfinished", "lock"
DOWNLOAD_SHARE = 0.9  # of the progress bar
STAYS = "so the processor is still used"


def install(build: TorchBuild, everyone: bool = False, wheels: Path | None = None) -> Job[str]:
    """Returns a sentence on success. A build that is there already is only tested again, as after a driver's update."""
    with _holding(root(everyone)) as home:
        folder = home / build.folder_name if everyone else found(build) or home / build.folder_name
        if not folder.is_dir():
            yield from _download(build, folder, wheels)
        problem = yield from _self_test(folder)
        if problem and find_card() is None:
            problem = f"No card was found on this machine. {problem}"
        _delete(path for path in home.iterdir() if path.suffix in (PASSED, FAILED))
        write_atomically(home / (build.folder_name + (FAILED if problem else PASSED)), problem.encode())
    if problem:
        raise GpuError(
            f"PyTorch for the graphics card is installed but failed its test, {STAYS}. {problem} "
            "`molgrad gpu install` tests it again, and `molgrad gpu remove` frees the disk."
        )
    return "The graphics card passed its test. It is used from the next start."


def remove(everyone: bool = False) -> str:
    if not root(everyone).is_dir():
        return "Nothing was installed."
    with _holding(root(everyone)) as home:
        size = bytes_in(home)
        _clear(home)
    shared = " The build that was installed for everyone stays." if not everyone and in_use() else ""
    return f"Removed {size / 1e9:.1f} GB.{shared}"


def status() -> str:
    card = find_card()
    lines = [f"Card: {card.name if card else 'none found'}"]
    for build in filter(found, known_builds()):
        failure = found(build, FAILED)
        if found(build, PASSED):
            state = "in use"
        elif failure:
            state = f"not used. {failure.read_text(encoding='utf-8')}"
        else:
            state = "not used until `molgrad gpu install` has tested it"
        lines.append(f"Installed: {found(build)}, {state}")
    if len(lines) == 1:
        try:
            build = build_for(card)
            lines += [f"Not installed. {build.size}", f"Its packages are listed in {build.lock}"]
        except GpuError as error:
            lines.append(str(error))
    if size := sum(bytes_in(root(everyone)) for everyone in (False, True)):
        lines.append(f"Disk: {size / 1e9:.1f} GB")
    return "\n".join(lines)


@contextmanager
def _holding(home: Path) -> Iterator[Path]:
    try:
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / LOCK, timeout=0):
            yield home
    except Timeout:
        raise GpuError("Another window or command is installing support for the graphics card.") from None
    except PermissionError as error:
        advice = "Close MoL-Grad Studio's other windows. To change it for everyone, be an administrator."
        raise GpuError(f"Cannot write in {home}: {reason(error)}. {advice}") from error
    except OSError as error:
        raise GpuError(f"Cannot write in {home}: {reason(error)}.") from error


def _download(build: TorchBuild, folder: Path, wheels: Path | None) -> Job[None]:
    """What a killed attempt or an earlier release left is cleared first, since it may hold the room that is needed."""
    home = folder.parent
    _clear(home)
    if (free := shutil.disk_usage(home).free / 1e9) < build.installed_gb:
        raise GpuError(f"{home} has only {free:.1f} GB free, {STAYS}. {build.size}")
    work = Path(tempfile.mkdtemp(prefix=UNFINISHED, dir=home))
    source = ["--offline", "--no-index", "--find-links", str(wheels)] if wheels else build.source
    command = [find_uv_bin(), "pip", "install", "--quiet", "--no-config", "--system-certs", "--python", sys.executable]
    command += ["--require-hashes", "--no-deps", "--only-binary", ":all:", "--requirements", str(build.lock), *source]
    command += ["--cache-dir", str(work / "cache"), "--link-mode", "hardlink", "--target", str(work / "packages")]
    command += ["--compile-bytecode"]  # others than its installer cannot write there later

    def progress() -> Progress:
        share = min(1, bytes_in(work / "cache") / (build.installed_gb * 1e9))
        return Progress("Downloading PyTorch for the card", DOWNLOAD_SHARE * share)

    try:
        failed, said = yield from _run(command, progress, os.environ)
        if failed:
            raise GpuError(f"The installation failed, {STAYS}. {' '.join(said.split())[-600:]}".strip())
        (work / "packages").rename(folder)
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _self_test(folder: Path) -> Job[str]:
    """What is wrong, or nothing. It runs in another process, which a bad driver may crash."""
    python = [sys.executable, "-I" if sys.flags.isolated else "-P"]
    command = [*python, "-m", "molgrad_studio", "doctor", "--self-test", "--device", "cuda", "--quiet"]
    # The test opens no window, so a server need not have Qt's libraries.
    settings = os.environ | {ON_TRIAL: str(folder), "QT_QPA_PLATFORM": "offscreen", "PYTHONIOENCODING": "utf-8"}
    failed, said = yield from _run(command, lambda: Progress("Testing the card", DOWNLOAD_SHARE), settings)
    if not failed:
        return ""
    lines = said.splitlines()
    problems = [line.partition(": ")[2] for line in lines if line.startswith(("GPU: ", "Problem: "))]
    return " ".join(problems or lines[-1:]) or f"The test ended with status {failed}."


def _run(command: Sequence[str], progress: Callable[[], Progress], settings: Mapping[str, str]) -> Job[tuple[int, str]]:
    """Its exit status and output. Cancelling the job kills it."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=settings, creationflags=NO_CONSOLE, **streams) as child:  # type: ignore[call-overload]
        try:
            while True:
                yield progress()
                with suppress(subprocess.TimeoutExpired):
                    said = child.communicate(timeout=0.5)[0]
                    return child.returncode, said.decode(errors="replace")
        finally:
            child.kill()


def _clear(home: Path) -> None:
    """Notes go first and folders are renamed, so that a build that is half deleted is never taken for a whole one."""
    _delete(path for path in home.iterdir() if path.is_file() and path.name != LOCK)
    for folder in [path for path in home.iterdir() if path.is_dir()]:
        shutil.rmtree(folder.rename(folder.with_name(f"{UNFINISHED}-{folder.name}"[:60])), ignore_errors=True)


def _delete(paths: Iterator[Path]) -> None:
    for path in list(paths):
        path.unlink()

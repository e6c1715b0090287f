"""What the commands share: messages, the progress bar and common flags."""

import argparse
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from molgrad_studio.errors import KernelError, MolGradError, SettingsError
from molgrad_studio.runtime.jobs import Job, Notice, Progress, finish

T = TypeVar("T")


class UsageError(MolGradError):
    """The command line itself is wrong."""


def complain(text: str) -> None:
    print(f"molgrad: {text}", file=sys.stderr)


@contextmanager
def usage_errors() -> Iterator[None]:
    try:
        yield
    except (SettingsError, KernelError) as error:
        raise UsageError(str(error)) from error


def add_machine_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--device", default="auto", help="auto (the default), cpu, cuda, cuda:N or mps")
    parser.add_argument("--threads", type=positive, metavar="N", help="use at most N processor threads")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only errors")


def positive(text: str, most: int = 10**9) -> int:
    if not text.isdecimal() or len(text) > 20 or not 1 <= int(text) <= most:
        raise argparse.ArgumentTypeError(f"{text[:24]!r} is not a whole number from 1 to {most:,}")
    return int(text)


def say(text: str, options: argparse.Namespace) -> None:
    from tqdm import tqdm

    if not options.quiet:
        tqdm.write(text, file=sys.stdout)
        sys.stdout.flush()


def run_job(job: Job[T], options: argparse.Namespace, watch: Callable[[Progress], object] | None = None) -> T:
    """Run a job that computes, on the device and threads that `options` name."""
    from molgrad_studio.runtime.devices import choose_device, computing, limit_threads

    with usage_errors():
        choose_device(options.device)
    if options.threads:
        limit_threads(options.threads)
    with computing(exact=options.command != "train"):
        return with_progress(job, options, watch)


def with_progress(job: Job[T], options: argparse.Namespace, watch: Callable[[Progress], object] | None = None) -> T:
    """Run a job under a progress bar, which is drawn only on a terminal."""
    from tqdm import tqdm

    layout = "{desc:36.36} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    with tqdm(total=1.0, bar_format=layout, leave=False, smoothing=0.02, disable=options.quiet or None) as bar:

        def show(progress: Progress) -> None:
            bar.set_description_str(progress.stage, refresh=False)
            bar.update(min(max(progress.fraction, 0), 0.9999) - bar.n)
            if isinstance(progress, Notice):
                say(progress.text, options)
            if watch is not None:
                watch(progress)

        return finish(job, show)

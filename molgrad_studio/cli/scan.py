"""molgrad scan"""

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from molgrad_studio.cli.console import UsageError, add_machine_flags, complain, run_job, say
from molgrad_studio.cli.report import REPORT, Report, is_report
from molgrad_studio.errors import MolGradError, PhotoError
from molgrad_studio.runtime.jobs import Job, as_part
from molgrad_studio.storage.atomic import check_writable, refuse_existing
from molgrad_studio.storage.inputs import sparing
from molgrad_studio.storage.tables import write_csv

if TYPE_CHECKING:
    from molgrad_studio.shoot.scan import Burst, Scanned

SUMMARY = "Say quickly which photos are sharp, soft, shaken or moved"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="photos or folders")
    add("--recursive", action="store_true", help="take subfolders too")
    add("--report", type=Path, metavar="FILE", help="write the verdicts as JSON, or as CSV if the name ends in .csv")
    add("--csv", type=Path, metavar="FILE.csv", help="write them as CSV")
    add("--overwrite", action="store_true", help="replace a file of that name")
    add_machine_flags(parser)


def run(options: argparse.Namespace) -> int:
    from molgrad_studio.shoot.gathering import gather
    from molgrad_studio.shoot.scan import NO_SUBJECT, find_bursts

    gathered = gather(options.inputs, options.recursive)
    if not gathered.photos and not gathered.problems:
        raise PhotoError(f"There are no photos in {', '.join(map(str, options.inputs))}.")
    if options.report and options.report == options.csv:
        raise UsageError("--report and --csv name the same file.")
    outputs, problems = [path for path in (options.report, options.csv) if path], dict(gathered.problems)
    with sparing(gathered.photos):
        for path in outputs:
            check_writable(path)
        refuse_existing(path for path in outputs if not (options.overwrite or is_report(path)))
        scans = run_job(_scan_all(list(gathered.photos), problems, options), options)
        bursts = find_bursts(scans)
        rows = [_row(path, scanned, bursts.get(path)) for path, scanned in scans.items()]
        rows += [{"input": str(path), "verdict": None, "message": text} for path, text in problems.items()]
        for path in outputs:
            if path == options.csv or path.suffix.lower() == ".csv":
                write_csv(path, rows)
            else:
                REPORT.write(path, Report(rows))
    for burst in dict.fromkeys(bursts.values()):
        say(f"Burst {burst.number} has {burst.frames} frames, and the sharpest is {burst.sharpest}.", options)
    for text in problems.values():
        complain(text)
    if not all(scanned.saw_subject for scanned in scans.values()):
        say(NO_SUBJECT, options)
    counts = Counter(row["verdict"] or "failed" for row in rows)
    say(", ".join(f"{count} {verdict}" for verdict, count in counts.items()) + ".", options)
    return int(bool(problems))


def _scan_all(paths: list[Path], problems: dict[Path, str], options: argparse.Namespace) -> Job[dict[Path, "Scanned"]]:
    from molgrad_studio.shoot.scan import scan_photo

    scans = {}
    for index, path in enumerate(paths):
        try:
            scanning = scan_photo(path, options.device)
            scans[path] = yield from as_part(scanning, index / len(paths), (index + 1) / len(paths), "Scanning")
        except MolGradError as error:
            problems[path] = str(error) if path.name in str(error) else f"{path}: {error}"
        else:
            say(f"{path}: {scans[path].triage.verdict.value}, sharpness {scans[path].triage.sharpness}", options)
    return scans


def _row(path: Path, scanned: "Scanned", burst: "Burst | None") -> dict[str, Any]:
    found = scanned.triage
    return {
        "input": str(path),
        "verdict": found.verdict.value,
        "sharpness": found.sharpness,
        "burst": burst and burst.number,
        "sharpest": burst and burst.sharpest == path,
        "subject_x": round(found.subject[0], 3),
        "subject_y": round(found.subject[1], 3),
    }

"""What a worker is sent, and what comes back."""

import traceback
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Protocol

from molgrad_studio import __version__, assets
from molgrad_studio.errors import MolGradError, PhotoError, reason
from molgrad_studio.estimation.judge.network import judge_path
from molgrad_studio.priors.model_file import model_path
from molgrad_studio.runtime.devices import computing
from molgrad_studio.runtime.jobs import Job, Notice, Progress, finish
from molgrad_studio.shoot.export import Rendered
from molgrad_studio.shoot.photo_job import PhotoJob


@dataclass(frozen=True, slots=True)
class Delivery:
    result: Rendered | Exception
    notices: tuple[str, ...] = ()


class Workers(Protocol):
    def count(self) -> int:
        """How many photos they can work on at once."""

    def submit(self, job: PhotoJob) -> Future[Delivery]: ...

    def close(self) -> None:
        """Drops whatever is unfinished."""


def carry_out(job: PhotoJob, version: str = __version__) -> Delivery:
    """In a worker. `version` is the sender's."""
    if version != __version__:
        return Delivery(PhotoError(f"Cannot restore {job.source}: a worker has version {__version__}, not {version}."))
    notices = []

    def watch(progress: Progress) -> None:
        if isinstance(progress, Notice):
            notices.append(progress.text)

    try:
        with computing():
            return Delivery(finish(job.render(), watch), tuple(notices))
    except MolGradError as error:
        return Delivery(error)
    except Exception as error:  # which may not survive the journey as it is
        plain = RuntimeError(reason(error))
        plain.add_note(traceback.format_exc())
        return Delivery(plain)


def received(job: PhotoJob, future: Future[Delivery]) -> Job[Rendered]:
    if future.cancelled() or future.exception() is not None:
        raise PhotoError(
            f"Cannot restore {job.source}: the workers that tried it were lost. They may have run out of memory."
        )
    delivery = future.result()
    for text in delivery.notices:
        yield Notice("Restoring", 1, text)
    if isinstance(delivery.result, Exception):
        raise delivery.result
    return delivery.result


def for_any_machine(job: PhotoJob) -> PhotoJob:
    """With whole paths, for a worker has its own working folder and its own library of models."""
    recipe = job.edits.recipe
    shipped = (*assets.shipped_models().values(), *assets.earlier_models().values())
    if (model := model_path(recipe.settings.model)) not in shipped:
        recipe = replace(recipe, settings=replace(recipe.settings, model=str(model.absolute())))
    if recipe.judge != "default":
        recipe = replace(recipe, judge=str(judge_path(recipe.judge).absolute()))
    return replace(job, source=job.source.absolute(), edits=replace(job.edits, recipe=recipe))

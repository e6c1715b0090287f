"""A training run as a job: read the photos, step, validate, keep the best weights, checkpoint."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TypeVar

import torch

from molgrad_studio.errors import MemoryShortError, TrainingError
from molgrad_studio.estimation.judge.network import judge_path
from molgrad_studio.imaging.folders import list_files
from molgrad_studio.imaging.read import is_photo
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.numerics.tensors import to_pixels
from molgrad_studio.priors.library import refuse_shipped
from molgrad_studio.priors.model import Model
from molgrad_studio.priors.model_file import FAMILIES, load_model, model_path, save_model
from molgrad_studio.runtime.devices import on_device
from molgrad_studio.runtime.jobs import Job, Notice, Progress, as_part, uninterrupted
from molgrad_studio.runtime.memory import available_memory
from molgrad_studio.storage.atomic import check_writable
from molgrad_studio.storage.inputs import file_version, sparing
from molgrad_studio.storage.leftovers import scratch_folder
from molgrad_studio.storage.tensor_files import read_tensors
from molgrad_studio.training.checkpoint import MODEL_CHECKPOINT, RunState, checkpoint_path
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.data.photos import StoredPhoto, hold_apart, store_photos
from molgrad_studio.training.data.samples import make_batch
from molgrad_studio.training.judge.batches import SIDE
from molgrad_studio.training.judge.loop import JudgeRun
from molgrad_studio.training.processes import join_process_group
from molgrad_studio.training.schedule import stage_at, stage_shares, validation_interval
from molgrad_studio.training.trainer import Trainer
from molgrad_studio.training.validation import STAGE, validate

T = TypeVar("T")
VALIDATION_BATCHES = 4
CHECKPOINT_SECONDS = 30.0
PATCH_BYTES = 10_000  # for each pixel of a batch


@dataclass(frozen=True, slots=True)
class Stepped(Progress):
    step: int
    steps: int
    loss: float  # dB


@dataclass(frozen=True, slots=True)
class Validated(Progress):
    history: tuple[tuple[float, ...], ...]  # step, PSNR, L̂_D and the mass of negative weights, from step 0 on
    model: Model
    before: Array
    after: Array


@dataclass(frozen=True, slots=True)
class TrainingResult:
    path: Path
    state: RunState

    @property
    def improved(self) -> bool:
        return self.state.best_step > 0 and self.state.best_psnr > self.state.start_psnr

    def summary(self) -> str:
        start, best = self.state.start_psnr, self.state.best_psnr
        if self.improved:
            return f"Validation PSNR rose from {start:.2f} to {best:.2f} dB. The best weights are in {self.path}."
        if self.state.best_step > 0:  # the output was lost, and with it the starting weights
            return f"Training did not beat the starting model's {start:.2f} dB. {self.path} reaches {best:.2f} dB."
        return f"Training did not beat the starting model's {start:.2f} dB, so {self.path} holds the starting weights."


def train(config: TrainingConfig, resume: bool = False) -> Job[TrainingResult]:
    """With `resume`, go on from the checkpoint beside `config.output`, under the configuration stored there.

    Closing the job, or Ctrl+C, writes a checkpoint.
    """
    return _falling_back(_train, config, resume)


def train_judge(config: TrainingConfig, resume: bool = False) -> Job[str]:
    """The same for the goal "judge". Returns a summary."""
    return _falling_back(_train_judge, config, resume)


def _falling_back(
    run: Callable[[TrainingConfig, bool, torch.device], Job[T]], config: TrainingConfig, resume: bool
) -> Job[T]:
    """If a GPU runs out of memory, the CPU goes on from this run's last checkpoint."""
    check_writable(Path(config.output))
    refuse_shipped(Path(config.output))
    _refuse_inputs(config, resume)
    path = checkpoint_path(config.output)
    before = file_version(path)
    try:
        return (
            yield from on_device(
                lambda device: run(config, resume or file_version(path) != before, device), config.device
            )
        )
    except MemoryShortError:
        raise TrainingError("There is not enough memory: choose a smaller batch or patch.") from None


def _train(config: TrainingConfig, resume: bool, device: torch.device) -> Job[TrainingResult]:
    output = Path(config.output)
    with join_process_group(device) as group, scratch_folder() as cache:
        resumed, tensors, _ = read_tensors(checkpoint_path(output), MODEL_CHECKPOINT) if resume else (None, {}, "")
        if resumed is not None:
            config = replace(
                resumed.config, photos=config.photos, output=config.output, device=config.device, workers=config.workers
            )
        _check_memory(config, device)
        photos, held = yield from _gather(config, Path(cache), config.patch)
        run = _Run(Trainer(config, group, photos, resumed, tensors), held)
        if group.agree(resumed is not None and not output.exists()):
            yield Notice("Starting", 0, f"{output} is gone, so the checkpoint's weights take its place.")
            yield from run.replace_output()
        yield from run.to_the_end()
        if group.leads and not run.state.guided:  # validation measures L̂_D only where the solver goes
            save_model((yield from as_part(load_model(output).labelled(), 1, 1)), output)
        return TrainingResult(output, run.state)


def _train_judge(config: TrainingConfig, resume: bool, device: torch.device) -> Job[str]:
    run = JudgeRun.resume(config, device) if resume else JudgeRun.begin(config, device)
    with scratch_folder() as cache:
        photos, held = yield from _gather(run.config, Path(cache), SIDE)
        yield from run.to_the_end(photos, held, device)
    start, best = -run.state.start_psnr, -run.state.best_psnr
    return f"The loss on scenes held apart went from {start:.2f} to {best:.2f}. The judge is in {config.output}."


def _gather(config: TrainingConfig, cache: Path, side: int) -> Job[tuple[list[StoredPhoto], list[StoredPhoto]]]:
    """The photos for training, and those for validation."""
    photos = yield from as_part(store_photos(Path(config.photos), cache / "a", side), 0, 0)
    if config.validation is None:
        return hold_apart(photos)
    return photos, (yield from as_part(store_photos(Path(config.validation), cache / "b", side), 0, 0))


def _refuse_inputs(config: TrainingConfig, resume: bool) -> None:
    folders = [Path(folder) for folder in (config.photos, config.validation) if folder]
    photos = [path for folder in folders for path in list_files(folder, recursive=True) if is_photo(path)]
    start = judge_path(config.start) if config.goal == "judge" else model_path(config.start)
    with sparing([*photos, None if resume or config.start in FAMILIES else start]):
        check_writable(Path(config.output))
        check_writable(checkpoint_path(config.output))


def _check_memory(config: TrainingConfig, device: torch.device) -> None:
    needed, free = config.batch * config.patch**2 * PATCH_BYTES, available_memory()
    if device.type == "cpu" and needed > free:
        raise TrainingError(
            f"A batch of {config.batch} patches of {config.patch} pixels needs about {needed / 1e9:.0f} GB of memory, "
            f"but {free / 1e9:.1f} GB is available."
        )


class _Run:
    def __init__(self, trainer: Trainer, held: list[StoredPhoto]) -> None:
        self.trainer, self.config, self.state, self.group = trainer, trainer.config, trainer.state, trainer.group
        self.blurred = self.config.goal != "denoise"
        fixed = replace(self.config, seed=2**31, collage=0.0)  # the same patches whatever the run's seed
        self.batches = [
            make_batch(held, fixed, range(16 * n, 16 * n + 16), self.config.patch, self.blurred, self.group.device)
            for n in range(VALIDATION_BATCHES)
        ]
        self.saved_at = time.monotonic()

    def to_the_end(self) -> Job[None]:
        state = self.state
        try:
            if self.config.steps is None and not state.history:
                state.steps = self.group.agree(self._steps_that_fit())
            while True:
                yield from self._validate_if_due()
                if state.step == state.steps:
                    return
                stage, began = stage_at(self.config, state), time.monotonic()
                with uninterrupted():
                    loss = self.trainer.step()
                state.seconds += time.monotonic() - began
                if time.monotonic() - self.saved_at > CHECKPOINT_SECONDS:
                    self._checkpoint()
                yield Stepped(stage.value, state.step / state.steps, state.step, state.steps, loss)
        except (GeneratorExit, KeyboardInterrupt):
            self._checkpoint()
            raise
        finally:
            self.trainer.close()

    def replace_output(self) -> Job[None]:
        """The best weights so far are lost, so the present ones become the best."""
        self.state.history[:] = [row for row in self.state.history if row[0] != self.state.step]
        yield from self._validate(is_best=True)

    def _steps_that_fit(self) -> int:
        shares = stage_shares(self.config, self.state)
        seconds = sum(share * self.trainer.seconds_per_step(stage) for stage, share in shares.items())
        return max(1, round(0.8 * 60 * self.config.minutes / seconds))  # validation takes the rest

    def _validate_if_due(self) -> Job[None]:
        state = self.state
        due = state.step % validation_interval(state.steps) == 0 or state.step == state.steps
        if due and not (state.history and state.history[-1][0] == state.step):
            yield from self._validate(is_best=state.step == 0)

    def _validate(self, is_best: bool) -> Job[None]:
        state = self.state
        done, began = state.step / state.steps, time.monotonic()
        model = self.trainer.model()
        scores = yield from as_part(validate(model, self.batches, self.blurred), done, done)
        psnr, state.lipschitz = self.group.agree((scores.psnr, scores.lipschitz))
        state.seconds += time.monotonic() - began
        model = replace(model, lipschitz=state.lipschitz)
        with uninterrupted():
            self._record(model, psnr, is_best or psnr > state.best_psnr)
        before, after = to_pixels(self.batches[0].observed), to_pixels(scores.restored)
        yield Validated(STAGE, done, tuple(state.history), model, before, after)

    def _record(self, model: Model, psnr: float, is_best: bool) -> None:
        state = self.state
        state.history.append((state.step, psnr, state.lipschitz, self.trainer.trainable.network.negative_mass()))
        if state.step == 0:
            state.start_psnr = psnr
        if is_best:
            state.best_psnr, state.best_step = psnr, state.step
            if self.group.leads:
                save_model(replace(model, card=self._card()), Path(self.config.output))
        self._checkpoint()

    def _checkpoint(self) -> None:
        if self.group.leads:
            self.trainer.save()
        self.saved_at = time.monotonic()

    def _card(self) -> dict[str, object]:
        """Names without folders, because weight files get passed around."""
        config, state = self.config, self.state
        private = ("photos", "output", "validation", "kernel", "minutes", "device", "workers")
        return {name: value for name, value in asdict(config).items() if name not in private} | {
            "start": Path(config.start).name,
            "steps": state.step,
            "fixed_kernel": config.kernel is not None,
            "photos": len(self.trainer.photos),
            "minutes": round(state.seconds / 60, 1),
            "start_psnr": round(state.start_psnr, 2),
            "psnr": round(state.best_psnr, 2),
        }

"""A judge's training run as a job. It keeps the best weights, and a checkpoint to go on from."""

import math
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import torch

from molgrad_studio.errors import ModelError, TrainingError
from molgrad_studio.estimation.judge_network import JudgeNetwork, judge_path, read_judge, save_judge
from molgrad_studio.runtime.interrupts import uninterrupted
from molgrad_studio.runtime.jobs import Job, Notice, Progress
from molgrad_studio.runtime.tensor_files import read_tensors, write_tensors
from molgrad_studio.training.checkpoint import RunState, checkpoint_path, flat_tensors, nested_tensors
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.judge.lessons import Lessons, Syllabus
from molgrad_studio.training.photos import StoredPhoto
from molgrad_studio.training.schedule import rate_factor, validation_interval
from molgrad_studio.training.soap import Soap

FORMAT, FORMAT_VERSION = "judge checkpoint", 1
RATE = 3e-3
VALIDATION_BATCHES = 40
STAGE = "Learning to judge"


@dataclass(frozen=True, slots=True)
class JudgeRun:
    config: TrainingConfig
    state: RunState  # its two PSNRs hold the validation loss, negated
    network: JudgeNetwork
    optimiser: torch.optim.Optimizer

    @classmethod
    def begin(cls, config: TrainingConfig, device: torch.device) -> "JudgeRun":
        fresh = config.start == TrainingConfig("", "").start
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(config.seed)
            network = (JudgeNetwork() if fresh else read_judge(judge_path(config.start))).to(device)
        optimiser = Soap({"params": [values], "matrix": values.ndim > 1} for values in network.parameters())
        return cls(config, RunState(config.steps or 0, new_network=fresh), network, optimiser)

    @classmethod
    def resume(cls, asked: TrainingConfig, device: torch.device) -> "JudgeRun":
        path = checkpoint_path(asked.output)
        header, tensors, _ = read_tensors(path, FORMAT, FORMAT_VERSION)
        try:
            config = replace(TrainingConfig(**header["config"]), photos=asked.photos, output=asked.output)
            run, (weights, moments) = cls.begin(TrainingConfig("", ""), device), nested_tensors(tensors)
            run.network.load_state_dict(weights)
            run.optimiser.load_state_dict(run.optimiser.state_dict() | {"state": moments})
            return replace(run, config=config, state=RunState(**header["state"]))
        except (KeyError, TypeError, ValueError, RuntimeError) as error:
            raise ModelError(f"Cannot resume from {path}: it is damaged.") from error

    def to_the_end(self, photos: list[StoredPhoto], held: list[StoredPhoto], device: torch.device) -> Job[None]:
        config, state = self.config, self.state
        syllabus, examiner = Syllabus(photos, config.seed), Syllabus(held, 2**31)
        examination = []
        for number in range(min(VALIDATION_BATCHES, config.steps or VALIDATION_BATCHES)):
            yield Progress("Starting", 0)
            examination.append(examiner.batch(8 * number, config.batch, device))
        state.steps = state.steps or self._steps_that_fit(syllabus, device)
        try:
            while True:
                if state.step % validation_interval(state.steps) == 0 or state.step == state.steps:
                    yield self._validate(examination, len(photos))
                if state.step == state.steps:
                    return
                with uninterrupted():
                    self._step(syllabus, device)
                yield Progress(STAGE, state.step / state.steps)
        except (GeneratorExit, KeyboardInterrupt):
            self._checkpoint()
            raise

    def _steps_that_fit(self, syllabus: Syllabus, device: torch.device) -> int:
        began = time.monotonic()
        for _ in range(4):
            self._differentiate(syllabus.batch(0, self.config.batch, device))
        return max(1, round(0.9 * 60 * self.config.minutes * 4 / (time.monotonic() - began)))

    def _differentiate(self, lessons: Lessons) -> float:
        self.optimiser.zero_grad()
        with torch.enable_grad():
            loss = lessons.loss(self.network(lessons.pictures, lessons.facts))
            loss.backward()
        return float(loss.detach())

    def _step(self, syllabus: Syllabus, device: torch.device) -> None:
        began = time.monotonic()
        loss = self._differentiate(syllabus.batch(self.state.step, self.config.batch, device))
        if not math.isfinite(loss + float(torch.nn.utils.clip_grad_norm_(self.network.parameters(), 5.0))):
            raise TrainingError(f"The loss stopped being a number at step {self.state.step + 1}.")
        for group in self.optimiser.param_groups:
            group["lr"] = RATE * rate_factor(self.config, self.state)
        self.optimiser.step()
        self.state.step += 1
        self.state.seconds += time.monotonic() - began

    def _validate(self, examination: list[Lessons], photos: int) -> Notice:
        state = self.state
        with torch.no_grad():
            opinions = [(lessons, self.network(lessons.pictures, lessons.facts)) for lessons in examination]
            gain = sum(float(lessons.true_gain(opinion.share).mean()) for lessons, opinion in opinions) / len(opinions)
            loss = sum(float(lessons.loss(opinion)) for lessons, opinion in opinions) / len(opinions)
        with uninterrupted():
            if state.step == 0:
                state.start_psnr = -loss
            if state.step == 0 or -loss > state.best_psnr:
                state.best_psnr, state.best_step = -loss, state.step
                card = {"steps": state.step, "batch": self.config.batch, "seed": self.config.seed, "photos": photos}
                save_judge(self.network, card | {"loss": round(loss, 3)}, Path(self.config.output))
            self._checkpoint()
        return Notice(STAGE, state.step / state.steps, f"Step {state.step}: gain {gain:.3f} dB, loss {loss:.3f}")

    def _checkpoint(self) -> None:
        header = {"config": asdict(self.config), "state": asdict(self.state)}
        tensors = flat_tensors(self.network.state_dict(), self.optimiser.state_dict()["state"])
        write_tensors(checkpoint_path(self.config.output), FORMAT, FORMAT_VERSION, header, tensors)

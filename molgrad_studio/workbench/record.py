"""A run's record: all that is needed to get the same numbers again. The format is in docs/formats.md."""

import io
import math
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from molgrad_studio.diagnostics.installation import versions
from molgrad_studio.errors import ModelError, MolGradError, SettingsError, reason
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.priors.conditions import note_slope
from molgrad_studio.priors.model_file import find_by_hash
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.storage.atomic import write_atomically
from molgrad_studio.storage.documents import Format
from molgrad_studio.storage.packing import PackedArray
from molgrad_studio.storage.tables import write_csv
from molgrad_studio.workbench.experiment import DEBLURRING, LARGEST_SIDE, Degradation, Experiment, make_scene
from molgrad_studio.workbench.steppers import Method
from molgrad_studio.workbench.trial import COLUMNS, Trial, TrialState

TOLERANCE = 1e-3  # of a column's largest value: other processors round differently


@dataclass(frozen=True, slots=True)
class RecordedScene:
    noise: Annotated[float, Meta(ge=0, le=1)]
    seed: Annotated[int, Meta(ge=0)]
    boundary: Literal["open", "periodic"]
    simulated: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    versions: dict[str, str] = field(default_factory=dict)
    method: Method
    weights_sha256: str
    scene: RecordedScene
    task: Degradation = DEBLURRING
    parameters: dict[str, float | None] | None = None  # the μ, σ, τ and scale that were used
    iterations: Annotated[int, Meta(ge=1)]
    stop_reason: str | None = None
    label: str | None = None
    proof: str | None = None
    conditions: list[dict[str, str]] | None = None
    steepest_seen: float | None = None
    curves: dict[str, list[float | None]]
    kernel: list[list[float]]
    shape: Annotated[tuple[int, ...], Meta(min_length=2, max_length=3)]
    pixels: bytes  # little-endian float32, through zlib

    def source(self) -> Array:
        if not all(0 < side <= LARGEST_SIDE for side in self.shape):
            raise SettingsError(f"Its picture is larger than the limit of {LARGEST_SIDE} pixels a side.")
        return PackedArray((self.shape[0], math.prod(self.shape[1:])), self.pixels).unpack("<f4").reshape(self.shape)


FORMAT = Format("molgrad-record", 3, Record)


@dataclass(frozen=True, slots=True)
class Replay:
    state: TrialState
    difference: float  # the largest in any column but seconds, over that column's largest value

    @property
    def same(self) -> bool:
        return self.difference <= TOLERANCE


def save_array(path: Path, values: Array) -> None:
    file = io.BytesIO()
    np.save(file, values)
    write_atomically(path, file.getvalue())


def save_curves(path: Path, states: list[TrialState]) -> None:
    write_csv(path, [{"run": state.title} | row for state in states for row in state.rows])


def save_record(path: Path, scene: Experiment, state: TrialState) -> None:
    numbers, guarantee = state.parameters, state.guarantee
    method = replace(state.method, settings=replace(state.method.settings, boundary=scene.boundary, device="auto"))
    record = Record(
        versions=versions(),
        method=replace(method, path=Path(method.path).name) if method.name == "own" else method,
        weights_sha256=state.sha256,
        scene=RecordedScene(scene.noise, scene.seed, scene.boundary, scene.simulated),  # type: ignore[arg-type]
        task=scene.task,
        iterations=len(state.rows),
        stop_reason=state.stop.value if state.stop else None,
        curves={name: [v if v is None or math.isfinite(v) else None for v in state.column(name)] for name in COLUMNS},
        kernel=scene.kernel.tolist(),
        shape=scene.source.shape,
        pixels=zlib.compress(scene.source.astype("<f4").tobytes()),
    )
    if numbers and guarantee:
        record = replace(
            record,
            parameters={"mu": numbers.mu, "sigma": numbers.sigma, "tau": guarantee.tau, "scale": numbers.scale},
            label=guarantee.label,
            proof=guarantee.proof,
            conditions=guarantee.report(),
            steepest_seen=guarantee.observed,
        )
    FORMAT.write(path, record)


def replay(path: Path, model: str | None = None, device: str = "auto") -> Job[Replay]:
    """`model` says where the weights are now, if they have moved."""
    record = FORMAT.read(path)
    try:
        trial = _trial(record, model, device)
        names = [name for name in COLUMNS if name != "seconds"]
        recorded = {name: np.array(record.curves[name], float).reshape(record.iterations) for name in names}
    except MolGradError as error:
        raise SettingsError(f"Cannot replay {path}: {reason(error)}.") from error
    except (KeyError, ValueError) as error:
        raise SettingsError(f"Cannot replay {path}: the record is damaged.") from error
    if record.proof == "violated" and record.steepest_seen:  # a disproof stays one
        note_slope(record.weights_sha256, record.steepest_seen)
    for progress in trial.advance(record.iterations):
        if trial.state.sha256 not in ("", record.weights_sha256):
            raise ModelError(f"Cannot replay {path}: it was made with other weights. Name their file with --model.")
        yield progress
    differences = [_difference(values, np.array(trial.state.column(name), float)) for name, values in recorded.items()]
    return Replay(trial.state, max(differences))


def _trial(record: Record, model: str | None, device: str) -> Trial:
    method, scene, kernel = record.method, record.scene, np.array(record.kernel, np.float32)
    if method.name == "own" and model is None:
        raise SettingsError(
            "It needs a prior of someone's own, and a record never runs code. Name it: --model FILE.py:NAME."
        )
    # A name may since have passed to other weights.
    weights = (
        "default" if method.name == "own" else model or find_by_hash(record.weights_sha256) or method.settings.model
    )
    return Trial(
        make_scene(record.source(), kernel, scene.noise, scene.seed, scene.boundary, scene.simulated, record.task),
        replace(
            method, settings=replace(method.settings, model=str(weights), device=device), path=model or method.path
        ),
    )


def _difference(recorded: Array, found: Array) -> float:
    known = np.isfinite(recorded)
    if recorded.shape != found.shape or (known != np.isfinite(found)).any():
        return math.inf
    return float(np.abs(recorded - found)[known].max(initial=0) / np.abs(recorded[known]).max(initial=1e-30))

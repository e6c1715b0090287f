"""A run's record: all that is needed to get the same numbers again. The format is in docs/formats.md."""

import base64
import io
import math
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from molgrad_studio.diagnostics.installation import versions
from molgrad_studio.errors import ModelError, MolGradError, SettingsError, reason
from molgrad_studio.numerics.arrays import Array
from molgrad_studio.photo.recipe import known_fields
from molgrad_studio.priors.lipschitz import note_slope
from molgrad_studio.priors.model_file import find_by_hash
from molgrad_studio.runtime.jobs import Job
from molgrad_studio.solver.settings import BOUNDARIES, Settings, check_choice, check_number
from molgrad_studio.storage.atomic import write_atomically
from molgrad_studio.storage.documents import read_document, write_document
from molgrad_studio.storage.tables import write_csv
from molgrad_studio.workbench.experiment import LARGEST_SIDE, Degradation, Experiment, make_scene
from molgrad_studio.workbench.steppers import Method
from molgrad_studio.workbench.trial import COLUMNS, Trial, TrialState

FORMAT, FORMAT_VERSION = "molgrad-record", 2  # 2 added the task, and the numbers that were used
TOLERANCE = 1e-3  # of a column's largest value: other processors round differently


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
    method = asdict(state.method)
    del method["settings"]["device"]
    method["settings"]["boundary"] = scene.boundary
    numbers, guarantee = state.parameters, state.guarantee
    body = {
        "versions": versions(),
        "method": method,
        "weights_sha256": state.sha256,
        "scene": {"noise": scene.noise, "seed": scene.seed, "boundary": scene.boundary, "simulated": scene.simulated},
        "task": asdict(scene.task),
        "parameters": numbers
        and guarantee
        and {"mu": numbers.mu, "sigma": numbers.sigma, "tau": guarantee.tau, "scale": numbers.scale},
        "iterations": len(state.rows),
        "stop_reason": state.stop and state.stop.value,
        "label": guarantee and guarantee.label,
        "proof": guarantee and guarantee.proof,
        "conditions": guarantee and guarantee.report(),
        "steepest_seen": guarantee and guarantee.observed,
        "curves": {
            name: [v if v is None or math.isfinite(v) else None for v in state.column(name)] for name in COLUMNS
        },
        "kernel": scene.kernel.tolist(),
        "shape": scene.source.shape,
        "pixels": base64.b64encode(zlib.compress(scene.source.astype("<f4").tobytes())).decode(),
    }
    write_document(path, FORMAT, FORMAT_VERSION, body)


def replay(path: Path, model: str | None = None, device: str = "auto") -> Job[Replay]:
    """`model` says where the weights are now, if they have moved."""
    body = read_document(path, FORMAT, FORMAT_VERSION)
    try:
        trial, count = _trial(body, model, device), int(check_number("iterations", body["iterations"], 1, 1e9))
        recorded = {name: np.array(body["curves"][name], float).reshape(count) for name in COLUMNS if name != "seconds"}
        sha256 = body["weights_sha256"]
        if body.get("proof") == "violated" and (steepest := body.get("steepest_seen")):  # a disproof stays one
            note_slope(sha256, check_number("steepest_seen", steepest, 0, 1e30))
    except MolGradError as error:
        raise SettingsError(f"Cannot replay {path}: {reason(error)}.") from error
    except (KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise SettingsError(f"Cannot replay {path}: the record is damaged.") from error
    for progress in trial.advance(count):
        if trial.state.sha256 not in ("", sha256):
            raise ModelError(f"Cannot replay {path}: it was made with other weights. Name their file with --model.")
        yield progress
    differences = [_difference(values, np.array(trial.state.column(name), float)) for name, values in recorded.items()]
    return Replay(trial.state, max(differences))


def _trial(body: dict[str, Any], model: str | None, device: str) -> Trial:
    method, scene = known_fields(Method, body["method"]), body["scene"]
    settings: dict[str, Any] = known_fields(Settings, method["settings"]) | {"device": device}
    if weights := model or find_by_hash(body["weights_sha256"]):  # a name may since have passed to other weights
        settings["model"] = str(weights)
    source, task = _pixels(body), Degradation(**known_fields(Degradation, body.get("task", {})))
    check_choice("boundary", scene["boundary"], BOUNDARIES)
    noise, kernel = check_number("noise", scene["noise"], 0, 1), np.array(body["kernel"], np.float32)
    return Trial(
        make_scene(source, kernel, noise, scene["seed"], scene["boundary"], scene["simulated"], task),
        Method(method["name"], Settings(**settings), method["parameter"], model or method["path"]),
    )


def _pixels(body: dict[str, Any]) -> Array:
    if len(body["shape"]) > 3 or not all(0 < side <= LARGEST_SIDE for side in body["shape"]):
        raise SettingsError(f"Its picture is larger than the limit of {LARGEST_SIDE} pixels a side.")
    data = zlib.decompressobj()
    values = data.decompress(base64.b64decode(body["pixels"]), 12 * LARGEST_SIDE**2 + 1)
    if not data.eof:
        raise ValueError("the pixels go on")
    return np.frombuffer(values, "<f4").reshape(body["shape"]).copy()


def _difference(recorded: Array, found: Array) -> float:
    known = np.isfinite(recorded)
    if recorded.shape != found.shape or (known != np.isfinite(found)).any():
        return math.inf
    return float(np.abs(recorded - found)[known].max(initial=0) / np.abs(recorded[known]).max(initial=1e-30))

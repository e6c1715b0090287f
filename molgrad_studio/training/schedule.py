"""What each step of a run does, as a function of its number alone."""

from molgrad_studio.training.checkpoint import RunState
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.losses import Stage

WARM_UP_STEPS = 20
FINE_TUNING_RATE = 0.5


def stage_shares(config: TrainingConfig, state: RunState) -> dict[Stage, float]:
    """Each stage's share of the steps, in order."""
    if state.guided:
        return {Stage.GUIDED: 1.0}
    if config.goal == "denoise":
        return {Stage.DENOISE: 1.0}
    if state.new_network:
        return {Stage.DENOISE: 0.6, Stage.UNROLLED: 0.2, Stage.IMPLICIT: 0.2}
    return {Stage.IMPLICIT: 1.0}


def stage_at(config: TrainingConfig, state: RunState) -> Stage:
    passed = 0.0
    for stage, share in stage_shares(config, state).items():
        passed += share
        if state.step < round(passed * state.steps):
            return stage
    return stage


def two_stage(done: float) -> float:
    """The paper's schedule: the last fifth runs at a fortieth of the rate."""
    return 1.0 if done < 0.8 else 0.025


def rate_factor(config: TrainingConfig, state: RunState) -> float:
    done = state.step / state.steps
    decay = 1 - done if config.schedule == "linear" else two_stage(done)
    warmth = min(1.0, (state.step + 1) / WARM_UP_STEPS)
    return config.learning_rate * decay * warmth * (1.0 if state.new_network else FINE_TUNING_RATE)


def validation_interval(steps: int) -> int:
    return max(5, min(400, steps // 12), steps // 30)

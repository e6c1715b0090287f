import pytest

from molgrad_studio.training.checkpoint import RunState
from molgrad_studio.training.config import TrainingConfig
from molgrad_studio.training.schedule import rate_factor


@pytest.mark.parametrize(
    ("schedule", "new_network", "rates"),
    [
        ("two-stage", True, {0: 0.05, 19: 1, 79: 1, 80: 0.025}),
        ("linear", True, {0: 0.05, 50: 0.5, 99: 0.01}),
        ("linear", False, {0: 0.025, 50: 0.25}),
    ],
)
def test_the_rate_warms_up_and_falls_and_no_step_is_wasted(schedule, new_network, rates):
    config = TrainingConfig("photos", "model", schedule=schedule)
    assert {step: rate_factor(config, RunState(100, step, new_network)) for step in rates} == pytest.approx(rates)

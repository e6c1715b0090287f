import numpy as np
import pytest

from molgrad_studio.estimation.camera import schedules
from molgrad_studio.studies.benchmarks import defaults, tuning
from molgrad_studio.studies.benchmarks.constants import set_constant
from tests.helpers import sharp


@pytest.mark.slow
@pytest.mark.parametrize("name", defaults.COMPARISONS)
def test_each_comparison_tries_real_alternatives_and_its_default_gains(name):
    gains = defaults.COMPARISONS[name](sharp(128, 128), np.random.default_rng(3))
    assert len(set(gains.values())) >= 3
    assert gains["default"] > 0.3


def test_the_table_has_the_mean_the_least_and_the_loss_against_the_best_for_each_photo(photo_folder):
    cases = iter([{"a": 1.0, "b": 2.0}, {"a": 5.0, "b": 0.0}])
    table = defaults.measure(lambda *_: next(cases), photo_folder, 2, 64)
    assert table.splitlines()[2:] == ["| a | 3.00 | 1.00 | 0.50 |", "| b | 1.00 | 0.00 | 2.50 |"]


def test_a_benchmark_can_be_given_another_value_for_a_constant(monkeypatch, capsys):
    usual = schedules.ROLLING
    monkeypatch.setattr(schedules, "ROLLING", usual)
    set_constant("estimation.camera.schedules:ROLLING.floor=0.5")
    assert (schedules.ROLLING.floor, schedules.ROLLING.side) == (0.5, usual.side)
    with pytest.raises(SystemExit):
        tuning.main(["photos", "--set", "estimation.camera.schedules:ROLING.floor=0.5"])
    assert "no attribute 'ROLING'" in capsys.readouterr().err

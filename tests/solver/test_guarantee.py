from dataclasses import replace

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.solver.guarantee import Guarantee, Standing
from tests.helpers import KERNEL, blurred, sharp

OBSERVED = blurred(sharp(32, 32), KERNEL)
SOUND = Guarantee(sigma=0.5, kappa=10, tau=0.1, lipschitz=2.28, proved=False, negative_mass=0)


@pytest.mark.parametrize(
    "change", [{"sigma": 0.79}, {"tau": 0.19}, {"negative_mass": 1e-9}, {"observed": 3.1}, {"diverged": True}]
)
def test_each_condition_can_withdraw_the_label(change):
    assert SOUND.label == "Convergence guaranteed, given the estimate of L_D"
    assert replace(SOUND, **change).label.startswith("Not guaranteed")


def test_the_certified_limit_rests_on_no_estimate():
    assert {c.standing for c in replace(SOUND, sigma=0, tau=None, observed=50).conditions} == {Standing.CONSTRUCTION}


@pytest.mark.parametrize(("factor", "guaranteed"), [(0.99, True), (1.01, False)])
def test_a_run_knows_which_side_of_the_bound_it_is_on(factor, guaranteed):
    sigma = factor / (load_model("plain").lipschitz - 1)
    assert mg.deblur(OBSERVED, KERNEL, model="plain", sigma=sigma, iterations=3).guaranteed is guaranteed


def test_an_understated_lipschitz_constant_is_seen_during_the_run(tmp_path):
    save_model(replace(load_model("plain"), lipschitz=1.0), tmp_path / "m")
    result = mg.deblur(OBSERVED, KERNEL, model=tmp_path / "m", sigma=1000, iterations=40, solver="exact")
    assert result.guarantee.observed > 1.01
    assert not result.guaranteed


def test_too_long_a_step_diverges_and_says_so():
    result = mg.deblur(OBSERVED, KERNEL, model="plain", solver="algorithm1", tau=0.1)
    assert (result.stop_reason, result.guaranteed) == ("the iterates diverged", False)
    assert np.isfinite(result.image).all()

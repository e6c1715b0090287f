from dataclasses import replace

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.imaging.metrics import psnr
from molgrad_studio.priors.conditions import Condition, Standing
from molgrad_studio.priors.model_file import load_model, save_model
from molgrad_studio.solver.guarantee import Guarantee
from tests.helpers import KERNEL, blurred, sharp

OBSERVED = blurred(sharp(32, 32), KERNEL)
SOUND = Guarantee(sigma=0.1, kappa=10, tau=0.1, lipschitz=2.28, proved_lipschitz=8)


@pytest.mark.parametrize(
    ("change", "proof"),
    [
        ({}, "proved"),
        ({"sigma": 0.15}, "estimated"),
        ({"proved_lipschitz": None}, "estimated"),
        ({"sigma": 0.5, "observed": 3.1}, "violated"),
        ({"sigma": 0.79}, "violated"),
        ({"observed": 12}, "violated"),
        ({"tau": 0.2}, "violated"),
        ({"given": (Condition("Weights", Standing.VIOLATED, ""),)}, "violated"),
        ({"diverged": True}, "violated"),
        ({"sigma": 0, "proved_lipschitz": None, "observed": 50}, "proved"),
    ],
)
def test_only_what_is_proved_is_called_guaranteed(change, proof):
    guarantee = replace(SOUND, **change)
    assert guarantee.proof == proof
    assert guarantee.label.startswith("Convergence guaranteed") == (proof == "proved")


@pytest.mark.parametrize("options", [{}, {"model": "plain"}, {"solver": "certified"}])
def test_the_shipped_models_run_proved_to_their_own_stop(options):
    result = mg.deblur(OBSERVED, KERNEL, **options)
    assert (result.proof, result.guaranteed, result.settled) == ("proved", True, True)
    assert [record.index for record in result.history] == list(range(1, result.iterations + 1))
    assert not mg.deblur(OBSERVED, KERNEL, iterations=1, **options).settled


def test_a_run_is_converged_only_at_its_minimum():
    early, late = (mg.deblur(OBSERVED, KERNEL, 0.01, iterations=n) for n in (None, 40))
    assert early.history[-1].objective > late.history[-1].objective + 1e-3
    assert (early.settled, early.converged, late.converged) == (True, False, True)
    assert mg.deblur(OBSERVED, KERNEL, solver="certified").converged


@pytest.mark.parametrize(("model", "fitted"), [("studio", ", which a network fitted to this photo"), ("plain", "")])
def test_the_label_says_what_is_proved_and_who_made_the_objective(model, fitted):
    label = mg.deblur(OBSERVED, KERNEL, model=model, iterations=1).label
    assert label == f"Convergence guaranteed: the solve converges to a minimiser of its objective{fitted}"


@pytest.mark.slow
def test_the_plain_models_default_stop_is_at_its_minimiser():
    early, stopped, later = (
        psnr(mg.deblur(OBSERVED, KERNEL, 0.01, model="plain", iterations=n).image, sharp(32, 32))
        for n in (6, None, 200)
    )
    assert abs(later - stopped) < 0.15 < later - early


def test_a_run_knows_which_side_of_each_bound_it_is_on():
    model = load_model("plain")
    sigmas = (0.99 / (model.proved_lipschitz - 1), 1.01 / (model.proved_lipschitz - 1), 1.01 / (model.lipschitz - 1))
    results = [mg.deblur(OBSERVED, KERNEL, model="plain", sigma=sigma, iterations=3) for sigma in sigmas]
    assert [(r.proof, r.guaranteed) for r in results] == [("proved", True), ("estimated", False), ("violated", False)]


def test_an_estimate_that_the_last_iterate_disproves_stays_disproved(tmp_path):
    save_model(replace(load_model("plain"), lipschitz=1.01), tmp_path / "m")
    flat = np.full((16, 16), 0.5, np.float32)

    def proof_for(image):
        return mg.deblur(image, [[1]], 0.01, model=tmp_path / "m", sigma=20, iterations=10).proof

    assert [proof_for(flat), proof_for(OBSERVED), proof_for(flat)] == ["estimated", "violated", "violated"]


def test_each_prior_lists_its_own_conditions():
    guided, plain = (str(mg.deblur(OBSERVED, KERNEL, model=m, iterations=1).report()) for m in ("studio", "plain"))
    assert ("sReLU" in plain, "Tight frames" in plain, "sReLU" in guided, "Tight frames" in guided) == (
        True,
        False,
        False,
        True,
    )


@pytest.mark.slow
def test_algorithm_1_also_gives_the_papers_iterate_which_has_the_same_limit():
    early, late = (mg.deblur(OBSERVED, KERNEL, 0.03, solver="algorithm1", iterations=n) for n in (5, 300))
    assert psnr(late.paper_iterate, late.image) > 50 > psnr(early.paper_iterate, early.image)
    assert mg.deblur(OBSERVED, KERNEL).paper_iterate is None


def test_too_long_a_step_diverges_and_says_so():
    result = mg.deblur(OBSERVED, KERNEL, model="plain", solver="algorithm1", tau=0.1)
    assert (result.stop_reason, result.guaranteed) == ("the iterates diverged", False)
    assert np.isfinite(result.image).all()

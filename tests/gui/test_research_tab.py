import json
from xml.etree import ElementTree

import numpy as np
import pytest

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.gui.preferences import Preferences
from molgrad_studio.gui.research.runs import Runs
from molgrad_studio.gui.research.tab import ResearchTab
from molgrad_studio.solver.settings import Settings
from molgrad_studio.storage.tables import read_csv
from molgrad_studio.workbench.steppers import Method
from molgrad_studio.workbench.trial import TrialState


@pytest.fixture
def research(show, until):
    research = ResearchTab(Preferences())
    research.panel.side.setValue(40)
    show(research)
    until(lambda: research.scene and not research.worker.busy)
    return research


@pytest.fixture
def press(research, until):
    def press(button):
        button.click()
        until(lambda: not research.worker.busy)

    return press


@pytest.mark.slow
def test_run_step_scrub_and_export(research, press, user, tmp_path):
    research.panel.solver.show_settings(Settings())
    press(research.panel.run)
    stopped = len(research.runs.chosen.state.rows)
    press(research.panel.step)
    assert len(research.runs.chosen.state.rows) == stopped + 1
    research.viewer.layer.choose("residual")
    research.viewer.scrub.setValue(1)
    assert research.viewer.caption.text().startswith("Iteration 2; grey is 0")
    for quantity, curves in (("objective", 1), ("fall", 1), ("terms", 4), ("ssim", 1)):
        research.charts.quantities[0].choose(quantity)
        assert [len(curve.xData) > 1 for curve in research.charts.plots[0].curves.values()] == [True] * curves
    for name, path in (("curves", "c.csv"), ("record", "r.json"), ("plots", ""), ("arrays", "")):
        user.path = tmp_path / path
        press(research.panel.exports[name])
    assert float(read_csv(tmp_path / "c.csv")[-1]["psnr"]) == research.runs.chosen.state.rows[-1]["psnr"]
    np.testing.assert_array_equal(np.load(tmp_path / "image.npy"), research.runs.chosen.state.snapshots[1].image)
    assert "PSNR (dB)" in "".join(ElementTree.parse(tmp_path / "psnr.svg").getroot().itertext())
    assert mg.read_photo(tmp_path / "psnr.png").pixels.std() > 0.01
    assert (main(["replay", str(tmp_path / "r.json")]), user.told) == (0, [])


@pytest.mark.slow
def test_the_relaxed_preset_runs_and_is_labelled(research, press):
    for preset, standing in (("conservative", "rests on an estimate"), ("relaxed", "violated")):
        press(research.panel.presets[preset])
        press(research.panel.step)
        assert research.tables.conditions.topLevelItem(2).text(1) == standing
    press(research.tables.reestimate)
    assert research.run_bar.message.text().startswith("The steepest slope")
    assert "Not guaranteed" in research.run_bar.message.text()


def test_kept_runs_keep_their_colours_and_the_one_clicked_is_shown_and_exported(research, press, until, user, tmp_path):
    press(research.panel.step)
    research.panel.values.setText("20 80")
    research.panel.solver.show_settings(Settings())
    press(research.panel.sweep)
    colours = [run.colour for run in research.runs.all]
    research.panel.kind.choose("wiener")
    press(research.panel.run)
    titles = [run.title for run in research.runs.all]
    assert list(research.charts.plots[1].curves) == titles
    assert set(research.charts.profile.curves) == {"input", "truth", *titles}
    assert [run.colour for run in research.runs.all][:3] == colours
    research.tables.runs.setCurrentItem(research.tables.runs.topLevelItem(1))
    until(lambda: research.runs.chosen.number == 2)
    for name, path in (("record", "r.json"), ("arrays", "")):
        user.path = tmp_path / path
        press(research.panel.exports[name])
    saved = json.loads((tmp_path / "r.json").read_text())
    assert (saved["parameters"]["mu"], saved["method"]["settings"]["boundary"]) == (pytest.approx(20), "periodic")
    np.testing.assert_array_equal(np.load(tmp_path / "image.npy"), research.runs.kept[1].state.snapshots[-1].image)
    research.charts.mu.setValue(30)
    assert "settings have changed" in research.run_bar.message.text()
    research.panel.seed.setValue(1)
    until(lambda: research.scene.seed == 1)
    assert research.runs.all == []


@pytest.mark.parametrize("task", ["inpaint", "upscale", "denoise"])
def test_the_other_tasks_run_proved(research, press, until, user, task):
    research.panel.task.choose(task)
    until(lambda: research.scene.task.name == task and not research.worker.busy)
    press(research.panel.run)
    research.viewer.layer.choose("residual")
    assert ("Convergence guaranteed" in research.run_bar.message.text(), user.told) == (True, [])
    assert research.viewer.snapshot.image.shape == (40, 40, 3)


def test_the_subspace_grows_with_mu(research):
    shares = []
    for steps in (10, 60):
        research.charts.mu.setValue(steps)
        shares.append(int(research.charts.share.text().split("%")[0].split()[-1]))
    assert shares[0] < shares[1]


def test_no_kept_run_is_dropped_and_none_changes_its_number():
    runs = Runs()
    for _ in range(30):
        runs.update(TrialState(Method(), rows=({},)))
        runs.keep()
    assert [run.number for run in runs.all] == list(range(1, 31))
    for clicked, shown in ((5, 5), (99, 30)):
        runs.choose(clicked)
        assert runs.chosen.number == shown


def test_an_observations_runs_come_back_with_it(research, press, until):
    press(research.panel.step)
    counts = []
    for seed in (7, int(research.panel.seed.value())):
        research.panel.seed.setValue(seed)
        until(lambda: not research.worker.busy)
        counts.append(len(research.runs.all))
    assert counts == [0, 1]


def test_nothing_runs_on_an_observation_other_than_the_one_in_the_form(research, press, user, until):
    research.panel.kernel.choice = "disk:200"
    research.panel.scene_changed.emit()
    until(lambda: not research.worker.busy)
    press(research.panel.run)
    assert (research.runs.all, "gave no observation" in user.told[-1]) == ([], True)


PRIOR = """
from pathlib import Path

Path(__file__).with_name("ran").touch()


class Shrink:
    def potential(self, x, sigma):
        return 0.45 * x.square().sum()
"""


def test_an_own_prior_runs_only_when_asked_and_never_from_a_record(research, press, user, tmp_path, capsys):
    user.path, ran = tmp_path / "mine.py", tmp_path / "ran"
    user.path.write_text(PRIOR)
    research.panel.kind.choose("own")
    research.panel.kind.activated.emit(research.panel.kind.currentIndex())
    research.panel.maker.setText("Shrink")
    assert not ran.exists()
    press(research.panel.step)
    state = research.runs.chosen.state
    assert (ran.exists(), user.told, state.guarantee.lipschitz) == (True, [], pytest.approx(0.9, rel=0.01))
    assert state.rows[0]["objective"] > 0
    user.path = tmp_path / "record.json"
    press(research.panel.exports["record"])
    ran.unlink()
    assert str(tmp_path) not in user.path.read_text()
    record = json.loads(user.path.read_text())
    record["method"]["path"] = f"{tmp_path / 'mine.py'}:Shrink"
    user.path.write_text(json.dumps(record))
    assert (main(["replay", str(user.path)]), ran.exists()) == (1, False)
    assert "never runs code" in capsys.readouterr().err
    assert main(["replay", str(user.path), "--model", record["method"]["path"]]) == 0


def test_one_run_can_be_removed(research, press):
    for button in (research.panel.step, research.panel.keep) * 2 + (research.panel.step,):
        press(button)
    research.runs.choose(2)
    press(research.tables.remove)
    assert [run.number for run in research.runs.all] == [1, 3]
    press(research.tables.remove)
    press(research.panel.step)
    assert [(run.number, len(run.state.rows)) for run in research.runs.all] == [(1, 1), (4, 1)]

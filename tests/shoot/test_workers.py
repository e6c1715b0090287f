import json
import multiprocessing
import os
import signal
import threading
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import molgrad_studio as mg
from molgrad_studio.cli.main import main
from molgrad_studio.photo.edits import Edits
from molgrad_studio.photo.pipeline import restore_photo
from molgrad_studio.photo.recipe import Recipe
from molgrad_studio.runtime.jobs import finish
from molgrad_studio.shoot import batch
from molgrad_studio.shoot.export import Export
from molgrad_studio.shoot.photo_job import PhotoJob
from molgrad_studio.shoot.recipes import Recipes
from molgrad_studio.shoot.workers import cluster as cluster_workers
from molgrad_studio.shoot.workers import local as local_workers
from molgrad_studio.shoot.workers.delivery import carry_out, for_any_machine
from molgrad_studio.solver.settings import Settings
from tests.helpers import KERNEL, SHAKE, blurred, sharp

RECIPE = Recipe(SHAKE, light="linear")
FLAGS = ["deblur", "in", "-o", "out", "--kernel", SHAKE, "--light", "linear"]
NAMES = [f"{number}.png" for number in range(6)]


@pytest.fixture
def archive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for number, name in enumerate(NAMES):
        mg.write_photo(f"in/{name}", mg.Photo(blurred(sharp(48, 48, left=500 + 30 * number), KERNEL)))
    Path("in/broken.jpg").write_bytes(b"\xff\xd8\xff")


def assert_all_there_and_whole(capsys):
    assert sorted(path.name for path in Path("out").iterdir() if not path.name.startswith(".molgrad-batch")) == NAMES
    for name in NAMES:
        alone = finish(restore_photo(mg.read_photo(f"in/{name}"), RECIPE)).photo.pixels.clip(0, 1)
        np.testing.assert_allclose(mg.read_photo(f"out/{name}").pixels, alone, atol=0.6 / 255)
    assert main(FLAGS) == 1
    assert "6 already done, 1 failed." in capsys.readouterr().out


@pytest.mark.slow
def test_processes_share_a_batch_and_one_that_is_killed_loses_no_photo(archive, capsys):
    killed = []

    def kill_one(progress):
        if not killed and (children := multiprocessing.active_children()):
            killed.append(children[0])
            children[0].kill()

    with closing(local_workers.LocalWorkers(2, "cpu")) as workers:
        job = batch.run_batch([Path("in")], Path("out"), Recipes(Edits(RECIPE)), Export(), workers=workers)
        outcomes = finish(job, kill_one)
    assert killed
    assert [outcome.status for outcome in outcomes] == ["done"] * 6 + ["failed"]
    assert "broken.jpg" in outcomes[-1].message
    assert not multiprocessing.active_children()
    assert_all_there_and_whole(capsys)


@pytest.mark.slow
def test_a_cluster_that_loses_a_busy_worker_misses_no_photo(archive, capsys, tmp_path):
    killed = []
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "local_directory": str(tmp_path / "dask"),
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:

        def kill_a_busy_worker():
            for _ in range(3000):
                if busy := [state for state in list(cluster.scheduler.workers.values()) if state.processing]:
                    killed.append(cluster.workers[busy[0].name].pid)
                    return os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))
                time.sleep(0.01)

        (killer := threading.Thread(target=kill_a_busy_worker)).start()
        assert main([*FLAGS, "--scheduler", cluster.scheduler_address, "--report", "report.json"]) == 1
        killer.join()
    assert killed
    assert [photo["status"] for photo in json.loads(Path("report.json").read_text())["photos"]].count("done") == 6
    assert_all_there_and_whole(capsys)


def test_a_photo_that_kills_every_process_fails_alone(archive, monkeypatch, capsys):
    def carry_out_or_die(worker, job):
        if job.source.name == NAMES[1]:
            raise ChildProcessError
        return carry_out(job)

    monkeypatch.setattr(local_workers._Worker, "carry_out", carry_out_or_die)
    assert main([*FLAGS, "--jobs", "2"]) == 1
    said = capsys.readouterr()
    assert "5 done, 2 failed." in said.out
    assert "1.png: the workers that tried it were lost" in said.err


def test_processes_take_the_gpus_in_turn(monkeypatch):
    monkeypatch.setattr(local_workers, "available_devices", lambda: ["cuda:0", "cuda:1", "cpu"])
    assert local_workers.devices_for(3, "auto") == ["cuda:0", "cuda:1", "cuda:0"]
    assert local_workers.devices_for(2, "cuda:1") == ["cuda:1"] * 2
    assert local_workers.devices_for(2, "cpu") == ["cpu"] * 2


def test_an_order_for_a_cluster_has_whole_paths_and_needs_the_same_version():
    def sent(model):
        return for_any_machine(
            PhotoJob(Path("a.png"), Path("b.png"), Edits(Recipe(settings=Settings(model=model))), Export())
        )

    assert sent("plain").source == Path.cwd() / "a.png"
    assert sent("plain").edits.recipe.settings.model == "plain"
    assert sent("mine.safetensors").edits.recipe.settings.model == str(Path.cwd() / "mine.safetensors")
    assert "not 0.0.1" in str(carry_out(sent("plain"), "0.0.1").result)


def test_a_bad_address_is_a_clear_error(archive, capsys, monkeypatch):
    monkeypatch.setattr(cluster_workers, "CONNECT_SECONDS", 0.2)
    assert main([*FLAGS, "--scheduler", "nonsense://"]) == 1
    assert "Cannot reach the scheduler" in capsys.readouterr().err

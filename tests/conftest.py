import os

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("MOLGRAD_NO_GPU", "1")  # a hosted Mac lists a GPU that cannot compute
os.environ.setdefault("GOMP_SPINCOUNT", "3000")  # as the programs do
os.environ.setdefault("MOLGRAD_PRECISION", "float32")  # so that every processor gives the same numbers
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers have a core each

import pytest
import torch
from hypothesis import HealthCheck, settings

import molgrad_studio as mg
from molgrad_studio.errors import SubjectModelError
from molgrad_studio.estimation.subject.model_files import MODELS, folder_of
from molgrad_studio.runtime.jobs import finish
from tests.helpers import KERNEL, blurred, sharp

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("MOLGRAD_HOME", str(tmp_path_factory.mktemp("home")))


@pytest.fixture
def two_threads():
    usual = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(usual)


@pytest.fixture(scope="session")
def subject_models():
    try:
        return [finish(folder_of(model)) for model in MODELS]
    except SubjectModelError as error:
        pytest.skip(str(error))


@pytest.fixture
def shaken(tmp_path):
    path = tmp_path / "shaken é.png"
    mg.write_photo(path, mg.Photo(blurred(sharp(96, 128), KERNEL, 0.005)))
    return path


@pytest.fixture(scope="session")
def photo_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photos")
    for index in range(3):
        mg.write_photo(folder / f"{index}.png", mg.Photo(sharp(80, 80, left=500 + 100 * index)))
    return folder

import functools
import gc
import importlib
import os
import shutil
import signal
import tempfile
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, configuration, settings
from mosek_double import Double

from lqs.cli.main import main
from lqs.experiments.config.composition import Composer
from lqs.experiments.store.location import Location, prepare_environment
from lqs.experiments.store.store import Store
from lqs.model.questions import Question

os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the processes that tests start
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
prepare_environment()
configuration.set_hypothesis_home_dir(os.path.join(tempfile.gettempdir(), "lqs-hypothesis"))
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[*HealthCheck]
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--mosek-double", action="store_true", help="as if MOSEK had a licence")


def pytest_collection_finish():
    for module in ("lqs.experiments.reports.report", "mlflow.store.tracking.sqlalchemy_store"):
        importlib.import_module(module)
    gc.freeze()  # the libraries' objects live for good, so collections need not walk them


@pytest.fixture(autouse=True)
def _in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session", autouse=True)
def _built_in_configs_composed_once():
    """Hydra takes 0.1 s for each. A test with plugins or a config folder still composes its own."""
    construct, composed = Composer.__init__, {}

    def construct_and_share(self, *arguments, **options):
        construct(self, *arguments, **options)
        if not (self.folders or self.plugins.texts or self.plugins.by_name):
            self._composed = composed.setdefault(self.primary, {})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Composer, "__init__", construct_and_share)
        yield


@pytest.fixture(scope="session", autouse=True)
def _every_question_can_be_answered():
    """Whichever test raises one, it must say what is in doubt, and what each way out means."""
    construct = Question.__init__

    @functools.wraps(construct)
    def construct_and_check(self, *arguments, **options):
        construct(self, *arguments, **options)
        words = [self.doubt, *(text for a in self.answers for text in (a.value, a.meaning))]
        assert all(isinstance(text, str) and text for text in words), self
        assert self.answers or self.remedy, self

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Question, "__init__", construct_and_check)
        yield


@pytest.fixture
def double(monkeypatch):
    """MOSEK with a licence, and an open solver for its optimiser."""
    pytest.importorskip("mosek")
    return Double().install(monkeypatch)


@pytest.fixture(autouse=True)
def _perhaps_with_the_double(request):
    if request.config.getoption("--mosek-double"):
        request.getfixturevalue("double")


@pytest.fixture
def cli(capsys):
    """Run the command in this process; the result has code, out and err."""

    def run(*arguments):
        words = arguments[0].split() if len(arguments) == 1 else map(str, arguments)
        capsys.readouterr()
        code = main(list(words))
        out, err = capsys.readouterr()
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def _empty_database(tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    Store(Location(f"sqlite:///{folder}/mlflow.db", folder))
    return folder / "mlflow.db"


@pytest.fixture
def store(_empty_database, tmp_path, _in_a_temporary_folder):
    """An empty store in the working directory, copied because creating one is slow."""
    (tmp_path / "mlruns").mkdir()
    shutil.copy(_empty_database, tmp_path / "mlruns")
    return Store(Location.current())

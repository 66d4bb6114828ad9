"""Handing jobs to one of Hydra's launchers."""

import logging
import multiprocessing
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from lqs.data.errors import InputError
from lqs.experiments.overrides import quoted
from lqs.experiments.worker import Task, warm_up
from lqs.tracking import liveness

POLL = 3.0  # seconds between looks at the Slurm queue


class Launcher:
    """The launcher that a config chose. Jobs come composed, so it sees only their numbers."""

    def __init__(self, hydra: DictConfig) -> None:
        self._config = hydra.launcher
        self.is_slurm = self._config._target_.endswith("SlurmLauncher")
        self.is_local = self._config._target_.endswith("JoblibLauncher")
        if self.is_local and self._config.n_jobs == 0:
            raise InputError(
                "hydra.launcher.n_jobs cannot be 0. Give a count, or -1 for all cores."
            )
        if self.is_slurm and not shutil.which("sbatch"):
            raise InputError("launcher=slurm needs Slurm's sbatch on PATH. Or use launcher=local.")

    @contextmanager
    def warming(self, jobs: int) -> Iterator[None]:
        """Start the local workers during the block, so that their slow imports overlap with it."""
        if not self.is_local:
            yield
            return
        from joblib import Parallel, delayed, effective_n_jobs

        # joblib keeps its workers for the next call only if these settings are the same.
        keys = "n_jobs", "temp_folder", "max_nbytes", "mmap_mode"
        pool = Parallel(**{key: self._config[key] for key in keys}, batch_size=1)
        workers = effective_n_jobs(self._config.n_jobs)
        calls = [delayed(warm_up)(liveness.this_process())] * min(jobs, workers) * (workers > 1)

        def start() -> None:
            with suppress(Exception):  # the launch itself will meet any fault, and report it
                pool(calls)

        thread = threading.Thread(target=start, daemon=True)
        thread.start()
        try:
            yield
            thread.join()
        finally:
            while thread.is_alive():  # interrupted: do not wait for imports that nobody needs
                for worker in multiprocessing.active_children():
                    worker.terminate()
                thread.join(0.1)

    def run(self, task: Task, indices: Sequence[int]) -> None:
        """Return when the jobs have ended. May raise if a worker died or none could start."""
        loader = ConfigLoaderImpl(create_config_search_path(None))
        quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none", "hydra.output_subdir=null"]
        overrides = [*quiet, f"hydra.sweep.dir={quoted(str(task.folder))}", "hydra.job.name=lqs"]
        config = loader.load_configuration(None, overrides, RunMode.MULTIRUN)
        with open_dict(config):
            config.hydra.launcher = OmegaConf.to_container(self._config)
            if self.is_slurm:
                config.hydra.launcher.name = _slurm_name(task)
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(loader, Callbacks()), task_function=task, config=config
        )

        def launch() -> None:
            for job in launcher.launch([[f"+job={index}"] for index in indices], 0):
                job.return_value  # noqa: B018 (raises what the task raised)

        if self.is_slurm:
            _supervise(launch, _slurm_name(task))
        else:
            launch()


def _slurm_name(task: Task) -> str:
    return f"lqs-{task.sweep}"


def _supervise(launch: Callable[[], None], name: str) -> None:
    """Follow the queue rather than submitit.

    submitit gives up at the first dead job while others run, and on a cluster without accounting
    it waits for that job for ever.
    """
    logging.getLogger("submitit").setLevel(logging.ERROR)
    errors: list[Exception] = []

    def submit() -> None:
        try:
            launch()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=submit, daemon=True)
    submitted = False
    try:
        thread.start()
        while True:
            waiting, queued = thread.is_alive(), _is_queued(name)
            # No answer from Slurm ends the wait only if the jobs never got there.
            if (queued is False and submitted) or not (queued or waiting or submitted):
                break
            submitted = submitted or bool(queued)
            time.sleep(POLL if submitted else 0.5)
    except KeyboardInterrupt:
        subprocess.run(["scancel", "--name", name], check=False)
        deadline = time.monotonic() + 10
        while _is_queued(name) and time.monotonic() < deadline:
            time.sleep(0.5)
        raise
    if errors:
        raise errors[0]


def _is_queued(name: str) -> bool | None:
    """None if Slurm does not answer."""
    answer = subprocess.run(["squeue", "-h", "--name", name], capture_output=True, check=False)
    return None if answer.returncode else bool(answer.stdout.strip())

"""Handing jobs to one of Hydra's launchers."""

import shutil
import subprocess
import time
from collections.abc import Sequence

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from lqs.data.errors import InputError
from lqs.experiments.overrides import quoted
from lqs.experiments.worker import Task


class Launcher:
    """The launcher that a config chose. Jobs come composed, so it sees only their numbers."""

    def __init__(self, hydra: DictConfig) -> None:
        self._config = hydra.launcher
        self.is_slurm = self._config._target_.endswith("SlurmLauncher")
        self.is_local = self._config._target_.endswith("JoblibLauncher")
        if self.is_slurm and not shutil.which("sbatch"):
            raise InputError("launcher=slurm needs Slurm's sbatch on PATH. Or use launcher=local.")

    def run(self, task: Task, indices: Sequence[int]) -> None:
        """Return when the jobs have ended. Raises if a worker died or none could be started."""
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
        try:
            for job in launcher.launch([[f"+job={index}"] for index in indices], 0):
                job.return_value  # noqa: B018 (raises what the task raised)
        except KeyboardInterrupt:
            if self.is_slurm:
                subprocess.run(["scancel", "--name", _slurm_name(task)], check=False)
                _await_slurm(task, 10)
            raise
        except Exception:
            if self.is_slurm:  # submitit gives up at the first dead job; the others go on
                _await_slurm(task, float("inf"))
            raise


def _slurm_name(task: Task) -> str:
    return f"lqs-{task.sweep}"


def _await_slurm(task: Task, seconds: float) -> None:
    command, deadline = ["squeue", "-h", "--name", _slurm_name(task)], time.monotonic() + seconds
    while time.monotonic() < deadline:
        if not subprocess.run(command, capture_output=True, check=False).stdout.strip():
            return
        time.sleep(min(seconds / 10, 5))

"""Hydra's sweeper for grids, installed as `hydra_plugins.lqs_grid`.

Every Hydra application imports this at its start, so it imports lqs only when it is used.
"""

from typing import Any

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper


class GridSweeper(Sweeper):
    """Launches the checked jobs that are not finished yet, and outlives their workers."""

    def __init__(self, max_batch_size: int | None = None, params: Any = None) -> None:
        self.max_batch_size = max_batch_size  # `params` is already part of the task's plan

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.master, self.task = config, task_function
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> None:
        from lqs.experiments.sweeps.launch import Grid

        grid = Grid(self.launcher, self.master, self.task.worker, self.task.companions)
        grid.sweep(list(self.task.planned.values()), self.max_batch_size)

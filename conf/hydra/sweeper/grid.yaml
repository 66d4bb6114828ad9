# Every combination of the swept values, less those already finished
_target_: hydra_plugins.lqs_grid.GridSweeper
max_batch_size: null
params: null

# @package _global_
# A Slurm job array (needs the slurm extra)
defaults:
  - override /hydra/launcher: submitit_slurm

hydra:
  launcher:
    timeout_min: 240
    cpus_per_task: 1

# The settings of `lqs bench` on real tables.
defaults:
  - own_sweep
  - _self_

table: null  # the file of measurements

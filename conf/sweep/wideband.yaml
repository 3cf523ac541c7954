# @package _global_
# The schemes of +sweep=observers as a block of 14 slots gains subcarriers, against the base station alone.
defaults:
  - observers
  - override /channel: multipath
params:
  observer_antennas: 0
  block_length: 14
  n_subcarriers: [1, 2, 4, 12, 24]
trials: 400

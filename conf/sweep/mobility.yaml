# @package _global_
# The schemes of +sweep=observers as the estimates age. The lowest DER lies between the genie's and the others'.
defaults:
  - observers
params:
  observer_antennas: 0
  doppler: [0, 0.002, 0.005, 0.01, 0.02, 0.04]
  detector: [subspace, replay, genie]
trials: 500

# @package _global_
# Users with different numbers of antennas: what that gives away, for the paper's precoder and for masked pairs.
params:
  n_streams: 2
  missing_antennas: [0, 1, 2, 3]
  precoder: [anonymous, group]
  alias_selection: noise_optimal
  masking: group
  noise_model: independent
  detector: [glrt, subspace, replay]
trials: 2000

# @package _global_
# Group beamforming against a detector that links blocks: fixed pairs last, and random ones do not.
params:
  precoder: group
  alias_selection: [random, noise_optimal]
  masking: [none, group]
  noise_model: independent
  snr_db: 13
  n_blocks: [1, 2, 3, 4, 6, 8]
  detector: replay
trials: 1000

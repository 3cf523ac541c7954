# @package _global_
# What an I/Q imbalance and a carrier offset give away, for the paper's precoder and for masked pairs.
params:
  precoder: [anonymous, group]
  alias_selection: noise_optimal
  masking: group
  noise_model: independent
  iq_imbalance: [0, 0.003, 0.01, 0.02, 0.03, 0.056]
  carrier_offset: [0, 3e-4]
  snr_db: 14
  detector: [glrt, subspace, replay]
trials: 2000

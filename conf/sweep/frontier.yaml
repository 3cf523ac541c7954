# @package _global_
# The SNR that each precoder needs, and the Bayes detector's DER there. All get the best pairs and masking.
params:
  precoder: [anonymous, symmetric, group, ci, zf, mmse, svd]
  alias_selection: noise_optimal
  masking: group
  noise_model: independent
  snr_db: {start: 0, stop: 36, step: 2}
  detector: replay
trials: 2000

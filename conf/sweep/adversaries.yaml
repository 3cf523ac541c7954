# @package _global_
# Every precoder against every detector: SER against the worst-case DER.
params:
  precoder: [anonymous, symmetric, ci, zf, mmse, svd]
  alias_selection: [random, noise_matched, margin_matched]
  epsilon: [1.0e-1, 1.0e-2, 1.0e-3, 1.0e-5]
  noise_model: independent
  noise_spread_db: [0, 1.5]
  detector: [glrt, least_distance, subspace, replay]
trials: 4000

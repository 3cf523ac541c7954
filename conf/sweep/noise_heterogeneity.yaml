# @package _global_
# DER against the noise spread d, at 10 and 20 dB.
params:
  epsilon: [1.0e-1, 1.0e-2, 1.0e-3, 1.0e-4, 1.0e-5]
  snr_db: [10, 20]
  noise_spread_db: {start: 0, stop: 3, step: 0.25}

# @package _global_
# DER and SER against SNR, for each epsilon.
params:
  epsilon: [1.0e-1, 1.0e-2, 1.0e-3, 1.0e-4, 1.0e-5]
  snr_db: {start: 0, stop: 30, step: 2}

# @package _global_
# SER against DER as epsilon varies, at 16, 20 and 24 dB.
params:
  epsilon: {start: 1.0e-5, stop: 1, num: 21, log: true}
  snr_db: [16, 20, 24]

# @package _global_
# SER against DER as epsilon varies, for 3, 4 and 5 streams.
params:
  n_streams: [3, 4, 5]
  epsilon: {start: 1.0e-5, stop: 1, num: 21, log: true}

# @package _global_
# The paper's precoder beside the conventional ones, against SNR.
params:
  precoder: [anonymous, ci, zf, mmse, svd]
  snr_db: {start: 0, stop: 30, step: 2}

precoders:
  robust: {_target_: robust.robust}
metrics:
  true_leak: {_target_: robust.true_leak}
params:
  precoder: [anonymous, robust]
  csi_error_tx: 0.01
  epsilon: [0.001, 0.03, 0.1]
  snr_db: 15
  detector: subspace
trials: 2000

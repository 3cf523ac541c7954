codes:
  polar: {_target_: sionna_polar.Polar, list_size: 8}
params:
  code: [ldpc, polar]
  snr_db: [9, 12]
trials: 500

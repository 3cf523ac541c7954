codes:
  convolutional: {_target_: convolutional.Convolutional}
params:
  code: [ldpc, convolutional]
  snr_db: {start: 6, stop: 15, step: 3}
trials: 2000

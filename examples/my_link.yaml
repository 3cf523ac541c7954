receivers:
  directed: {_target_: my_link.decision_directed}
radios:
  rapp:
    _target_: my_link.rapp
    _sweep_:
      backoff_db: [6, 9, 12, 15, 18]
metrics:
  loud: {_target_: my_link.loud_share}
params:
  precoder: [zf, group]
  receiver: [linear, directed]
  radio: rapp
  alias_selection: noise_optimal
  noise_model: independent
  snr_db: 10
  detector: replay
trials: 500

precoders:
  matched: {_target_: my_algorithms.matched_filter}
detectors:
  correlation: {_target_: my_algorithms.correlation}
channel:
  _target_: my_algorithms.nakagami
  m: [1, 4]
params:
  precoder: [anonymous, matched]
  detector: [glrt, replay, correlation]
  snr_db: {start: 0, stop: 20, step: 5}
trials: 500

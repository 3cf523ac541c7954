# The link of pads for all 15 users, as their phases disagree.
defaults: [pads]
radios:
  phase:
    _target_: phase_error.turned
    _sweep_:
      degrees: [4, 6, 8]
params:
  radio: phase
  n_aliases: 14
  snr_db: {start: 0, stop: 20, step: 0.5}

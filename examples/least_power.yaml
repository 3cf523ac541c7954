# The link of pads for all 15 users with three streams, on the built-in beams and on those of least total power.
defaults: [pads]
precoders:
  least: {_target_: least_power.LeastPower}
params:
  precoder: [soft_group, least]
  n_aliases: 14
  n_streams: 3
  code_rate: 0.6667
  snr_db: {start: 3, stop: 10, step: 0.25}
trials: 4000

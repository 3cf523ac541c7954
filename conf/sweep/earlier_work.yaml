# @package _global_
# The settings nearest to those of Wei, Masouros and co-authors, as arXiv:2602.20874 describes them. The precoders are ours.
# In order: a strong transmitter with no combiner, twice; one stream after equal-gain combining, for users of
# different sizes; a combiner from the averaged channels of the sender and two aliases. All have equal noise levels.
params:
  precoder: [zf, ci, anonymous, anonymous]
  n_rx: [4, 4, 12, 12]
  n_tx: [8, 8, 8, 10]
  n_streams: [4, 4, 1, 4]
  missing_antennas: [0, 0, 1, 0]
  combiner: [pegc, pegc, pegc, averaged]
  n_aliases: [1, 1, 1, 2]
  noise_spread_db: 0
  snr_db: {start: 0, stop: 30, step: 2}
  detector: [least_distance, glrt, replay]
paired: [[precoder, n_rx, n_tx, n_streams, missing_antennas, combiner, n_aliases]]
trials: 2000

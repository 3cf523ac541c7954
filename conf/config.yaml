defaults:
  - _self_
  - channel: rayleigh
  - cluster: local

params:                    # each takes a value, a [list] or a range; a list becomes a dimension
  n_users: 15              # K, the candidate senders
  n_rx: 12                 # receive antennas, more than n_tx
  n_tx: 8                  # transmit antennas of each user
  n_streams: 4             # data streams, at most n_tx
  block_length: 30         # slots in a block, at least n_streams
  n_aliases: 1             # users the sender hides behind, fewer than n_users
  epsilon: 1.0e-3          # energy a slot may leak outside an alias's column space, 0 to inf
  snr_db: 20               # transmit SNR
  noise_spread_db: 1.5     # d: the users' noise levels are uniform on +-d dB
  precoder: anonymous      # anonymous, symmetric, ci, zf, mmse, svd, or a name under precoders
  detector: glrt           # glrt, least_distance, subspace, replay, or a name under detectors
  modulation: qpsk         # bpsk, qpsk, 8psk, 16psk
  alias_selection: random  # random, noise_matched, margin_matched
  noise_model: relative    # relative (the sender is at the centre of the spread), independent
  symbol_knowledge: "true" # the symbols a detector gets: true, decoded
  snr_reference: slot      # the power in the SNR is that of a slot, a block or a stream
  csi_error_tx: 0          # normalised mean square error of the transmitter's channel estimates
  csi_error_rx: 0          # the same for the identifying receiver

trials: 10000              # for each design point; the cap if a stop target is set
seed: 0
solver: fast               # fast, or cvxpy for the literal reference
chunk_size: null           # trials in a task; null aims at half a second

stop:                      # optional: end a design point once its rates are precise enough
  errors: null             # ... this many errors were seen
  relative_width: null     # ... or (high - low) / rate is at most this
  metric: both             # der, ser, both

output: null               # a path or s3:// URL; null is runs/<name>-<hash of the experiment>.zarr
name: experiment           # a sweep file's name replaces this
overwrite: false           # discard the results already in the store
figures: true              # draw figures beside the store; the CSV is always written
dry_run: false             # print the grid, the number of solves and a time estimate, then stop

precoders: {}              # your own, as name: {_target_: module.function}
detectors: {}

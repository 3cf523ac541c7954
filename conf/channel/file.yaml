# @package _global_
# Your own channels, from .mat, .npy, .npz, .h5 or .nc.
channel:
  name: file
  path: null               # a file, a folder, or a pattern such as drops/*.mat
  variable: null           # needed if the file holds several: H, H{2}, link_*, or [real,imag]
  axes: null               # such as [sample,tx,rx], from sample, user, rx, tx, path, complex
  same_user: []            # the axes along which a user stays the same, such as [time,subcarrier]
  subcarriers: null        # the name of the axis that params.n_subcarriers runs along
  select: null             # positions to keep along named axes, such as {subcarrier: [3,4,5], time: 0}
  normalise: mean          # mean, sample, none
  invalid: refuse          # samples with NaN, inf, fill values or only zeros: refuse, drop
  rx_antennas: null        # those to use, such as [0,2,4]; params.n_rx takes the first of them
  tx_antennas: null        # the same for params.n_tx
params:                    # null takes them from the file
  n_users: null
  n_rx: null
  n_tx: null
  n_streams: null
  n_subcarriers: null

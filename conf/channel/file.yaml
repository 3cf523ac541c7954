# @package _global_
# Your own channels, from .mat, .npy, .npz or .h5.
channel:
  name: file
  path: null
  variable: null           # needed if the file holds several
  axes: null               # such as [sample,tx,rx], from sample, user, rx, tx
  normalise: mean          # mean, sample, none
params:                    # null takes them from the file
  n_users: null
  n_rx: null
  n_tx: null
  n_streams: null

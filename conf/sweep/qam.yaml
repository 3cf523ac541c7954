# @package _global_
# What a higher rate costs the symbol-level precoders, in SER and in the Bayes detector's DER.
params:
  precoder: [anonymous, symmetric, ci]
  modulation: [qpsk, 16qam, 64qam]
  alias_selection: noise_optimal
  masking: group
  noise_model: independent
  snr_db: {start: 8, stop: 60, step: 2}
  detector: replay
trials: 2000

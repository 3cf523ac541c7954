# @package _global_
# What a higher rate costs the symbol-level precoders, in SER and in the Bayes DER, on ideal radios.
# The linear `group` shows what the denser constellation costs by itself.
params:
  precoder: [anonymous, symmetric, ci, group]
  modulation: [qpsk, 16qam, 64qam]
  alias_selection: noise_optimal
  masking: group
  noise_model: independent
  snr_db: {start: 8, stop: 70, step: 2}
  detector: replay
trials: 2000

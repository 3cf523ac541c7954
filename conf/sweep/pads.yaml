# @package _global_
# The link of shared pads for pairs, fives and everyone, on good radios. The DER is that of a guess, by proof.
params:
  pads: shared
  precoder: soft_group
  softness: 10
  n_aliases: [1, 4, 14]
  alias_selection: noise_matched
  noise_model: independent
  evm: 0.035
  iq_imbalance: 0.03
  carrier_offset: 3e-4
  code: ldpc
  snr_db: {start: -2, stop: 8, step: 0.5}
  detector: replay
trials: 2000

# @package _global_
# What cover noise buys and what it costs: DER against radiated power for pairs, fives and everyone.
params:
  precoder: soft_group
  softness: 0.5
  n_aliases: [1, 4, 14]
  alias_selection: noise_matched
  cover: [0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99]
  masking: outputs
  noise_model: independent
  evm: 0.035
  iq_imbalance: 0.03
  carrier_offset: 3e-4
  code: ldpc
  detector: replay
trials: 1000

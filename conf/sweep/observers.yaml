# @package _global_
# What becomes of each scheme's DER as an observer gains antennas that no user designs for, on good radios.
# The schemes are P2, a masked pair, cover and pads. Each runs at the SNR that its coded link needs.
params:
  precoder: [anonymous, group, soft_group, soft_group]
  n_aliases: [1, 1, 14, 14]
  masking: [group, group, outputs, none]
  cover: [0, 0, 0.9, 0]
  pads: [none, none, none, shared]
  softness: [1, 1, 0.5, 10]
  snr_db: [14.5, 6.5, 19, 6]
  observer_antennas: [0, 1, 2, 4, 8, 12]
  alias_selection: noise_optimal
  noise_model: independent
  evm: 0.035
  iq_imbalance: 0.03
  carrier_offset: 3e-4
  code: ldpc
  detector: replay
paired: [[precoder, n_aliases, masking, cover, pads, softness, snr_db]]
trials: 1000

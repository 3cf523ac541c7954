precoders:
  own_soft: {_target_: own_groups.SoftGroup, softness: 0.5}
impairments:
  cover:
    _target_: own_cover.cover
    _sweep_:
      share: [0.3, 0.6, 0.9]
params:
  precoder: own_soft
  n_aliases: 14
  noise_model: independent
  detector: replay
trials: 200

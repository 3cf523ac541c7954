precoders:
  capped:
    _target_: per_antenna.capped
    _sweep_:
      limit: [1, 1.5, 2, 4]
metrics:
  papr_db: {_target_: per_antenna.papr_db}
params:
  precoder: [anonymous, capped]
  detector: [glrt, subspace, replay]
  noise_model: independent
trials: 100

precoders:
  theirs: {_target_: from_matlab.MFile, file: regularised.m, loading: 0.5}
params:
  precoder: [zf, theirs]
  detector: [glrt, replay]
  noise_model: independent
  snr_db: [0, 5, 10]
trials: 200

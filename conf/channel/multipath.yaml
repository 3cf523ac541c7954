# Rayleigh fading that changes from one subcarrier to the next. Use it with params.n_subcarriers.
name: multipath
delay_spread_ns: 300       # RMS, of an exponential profile
spacing_khz: 30            # between subcarriers

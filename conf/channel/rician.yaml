# A line of sight between linear arrays, plus scattering.
name: rician
k_factor: 3                # direct over scattered power, linear

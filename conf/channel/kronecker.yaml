# Rayleigh fading with exponential correlation at each end.
name: kronecker
rx_correlation: 0.5        # between neighbouring antennas, from 0 to below 1
tx_correlation: 0.5

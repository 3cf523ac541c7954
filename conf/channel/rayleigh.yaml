# Independent CN(0, 1) entries.
name: rayleigh

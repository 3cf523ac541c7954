"""What both ends share: constellations, pads, P-EGC, noise levels and seeded random numbers."""

"""What both ends share: constellations, P-EGC, noise levels and seeded random numbers."""

"""What the users emit, and all that it depends on. The simulation and `replay` both run this."""

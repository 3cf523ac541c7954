"""How the base station did, measured against the truth."""

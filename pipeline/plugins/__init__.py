"""Users' own code: finding it, sending it to workers, trying it, and noticing when it changes."""

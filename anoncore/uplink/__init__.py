"""The simulator as one object: from a researcher's settings to blocks, decisions and statistics."""

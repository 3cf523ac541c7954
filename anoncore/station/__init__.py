"""What the base station does: it decodes the symbols, and tries to name the sender."""

"""From symbols to a signal: the precoders, and what they are given."""

"""The link, stated once: what arrives at the base station if a given user sends."""

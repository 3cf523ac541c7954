"""Properties that hold for every valid experiment, tried on random ones. docs/testing.md describes them."""

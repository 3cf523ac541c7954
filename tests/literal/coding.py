"""docs/coding.md."""

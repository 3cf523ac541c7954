"""What exists only to save time. It changes no result, so the model can be read without it."""

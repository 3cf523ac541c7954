"""How `replay` finds every likelihood that matters, and designs few of the hypotheses."""

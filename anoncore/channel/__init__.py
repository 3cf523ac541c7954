"""What the channels do: how they are drawn, and what reaches a listener through them."""

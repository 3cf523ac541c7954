"""Error-correcting codes, and how a codeword fills a block."""

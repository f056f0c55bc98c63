"""One file a contract: its terms, the values that they may take, and the problem that they state."""

"""The plan replayed on past sales, beside rules of thumb."""

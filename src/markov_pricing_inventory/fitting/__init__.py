"""Sales history to config."""

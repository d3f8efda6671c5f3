"""Results to terminal tables, files and figures."""

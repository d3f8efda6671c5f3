"""The problem as frozen arrays: demand laws, costs and limits. Knows no files."""

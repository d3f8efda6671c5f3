"""The engine for models whose stock is one number."""

"""Configs that are fitted to sales: `fit` writes them, and `recommend --history` brings one up to date."""

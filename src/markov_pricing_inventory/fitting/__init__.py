"""Sales history to demand.

`level/` and `states/` hold the two models, and `choice` picks between them. There are three ways in: `catalogue` gives
a plan its forecasts, `fit` writes configs, and `outlook` reads later sales under a config.
"""

"""Sales to forecasts of demand. It is statistics only, and knows no costs, lead times or configs.

`catalogue.fit_demands` is the way in. `level/` and `states/` each hold a `Forecaster`, and `search` chooses one.
"""

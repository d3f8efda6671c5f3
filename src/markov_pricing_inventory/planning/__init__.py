"""A plan is six steps, each in the module of its name, and `plan.py` runs them:

read -> forecast -> model -> value -> coordinate -> explain
"""

MOST_AHEAD = 400  # periods that `--ahead` may ask for: over a year of days

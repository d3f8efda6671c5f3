"""A plan is six steps, each in the module of its name, and `plan.py` runs them:

read -> forecast -> model -> value -> coordinate -> explain
"""

"""A good policy at any size: project the stock to the order's arrival, and order against its mean and variance.

`inputs` turns a model into arrays. `programme` values a projected stock, once for the model. In a real situation,
`projection` finds that stock and `lookahead` the best order and price. `profit` simulates the policy. `relaxed_optimum`
and `shorter_lead_time` each bound what any policy can earn. docs/approximate.md has a worked example.
"""

# A cycle shop's inner tubes mostly come the next week, but one order in ten is held up for four.
# What would a punctual supplier be worth? mpi solve configs/late-supplier.yaml --set supply.lead_time=2
horizon: infinite                # the best average profit per week

prices: [7, 8, 9]

demand: {a: 6, b: 0.5, noise: {kind: poisson}}

unmet_demand: lost

costs:
  fixed: 0.5
  unit: 4
  holding: 0.4
  shortage: 2                    # goodwill, besides the lost sale

supply:
  lead_time:                     # each order draws its own, so one may overtake another
    values: [1, 2, 4]
    probabilities: [0.6, 0.3, 0.1]

# start: {inventory: 2, on_order: [0, 4, 0, 3]}   # still open: 4 ordered three weeks ago, and 3 last week

# Section 5: a shortfall is bought at once, so stock never goes below zero. The rest is paper.yaml.
name: paper-emergency
horizon: 24

transition:                      # P1
  - [0, 1, 0]
  - [0, 0, 1]
  - [1, 0, 0]

prices: {min: 4, max: 20}

demand:
  a: [60, 75, 30]
  b: [2, 3, 1]
  noise: {kind: uniform, half_width: [20, 15, 5]}

costs:
  fixed: 100
  unit: 4
  holding: [2, 1, 3]
  shortage: 20                   # q, the price of an emergency unit: our choice, dear enough for every state to order
  terminal: {holding: 0, shortage: 0, salvage: 0}

unmet_demand: emergency

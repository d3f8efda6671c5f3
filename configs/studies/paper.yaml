# Yin and Rajaram's Tables 2 and 3 as a test bed: their example under more fixed costs, and against more policies.
name: paper-study

config:                          # the paper's example, written in place. A path would do too
  horizon: 24
  prices: {min: 4, max: 20}
  demand:
    a: [60, 75, 30]
    b: [2, 3, 1]
    noise: {kind: uniform, half_width: [20, 15, 5]}
  costs:
    unit: 4
    holding: [2, 1, 3]
    shortage: [10, 8, 6]
    terminal: {holding: 0, shortage: 0, salvage: 0}

factors:                         # every combination is an instance: 4 x 3 x 3
  transition:                    # these levels have names
    P1: [[0, 1, 0], [0, 0, 1], [1, 0, 0]]                       # Table 3
    P2: [[0, 1/2, 1/2], [1/2, 0, 1/2], [1/2, 1/2, 0]]
    P3: [[1/3, 1/3, 1/3], [1/3, 1/3, 1/3], [1/3, 1/3, 1/3]]
    held: [[1, 0, 0], [0, 1, 0], [0, 0, 1]]                     # Table 2: demand stays in its first state
  start.state: [1, 2, 3]
  K: [0, 100, 200]               # costs.fixed, by the paper's symbol. Its own is 100

policies: [fixed_price, price_by_state, ignore_states, s_S, myopic]

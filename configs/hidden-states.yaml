# The paper's example with states that last, and that nobody announces: the firm has to infer them from its sales.
# What is seeing them worth? mpi compare configs/hidden-states.yaml --breakdown --set states_seen=true
states_seen: false
horizon: 24

transition:                      # a state lasts ten periods on average
  - [0.9, 0.05, 0.05]
  - [0.05, 0.9, 0.05]
  - [0.05, 0.05, 0.9]

prices: {min: 4, max: 20}        # whole prices

demand:                          # a - b * price + noise; a list has one entry for each state
  a: [60, 75, 30]
  b: [2, 3, 1]
  noise: {kind: uniform, half_width: [20, 15, 5]}   # lambda

costs:
  fixed: 100                     # K, per order
  unit: 4                        # c, per unit
  holding: [2, 1, 3]             # h, per unit in stock at the start of a period
  shortage: [10, 8, 6]           # q, per unit of backlog at the start of a period
  # As in the paper, nothing is paid after the last period: backlog left then is never delivered.
  terminal: {holding: 0, shortage: 0, salvage: 0}

start: {state: 1, inventory: 0}

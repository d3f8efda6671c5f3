# The paper's example (see paper.yaml) with its second transition matrix.
name: paper-p2
horizon: 24

# P2: to each of the other two states with equal chance, as the text says.
transition:
  - [0, 1/2, 1/2]
  - [1/2, 0, 1/2]
  - [1/2, 1/2, 0]

prices: {min: 4, max: 20}

demand:
  a: [60, 75, 30]
  b: [2, 3, 1]
  noise: {kind: uniform, half_width: [20, 15, 5]}

costs:
  fixed: 100
  unit: 4
  holding: [2, 1, 3]
  shortage: [10, 8, 6]
  terminal: {holding: 0, shortage: 0, salvage: 0}

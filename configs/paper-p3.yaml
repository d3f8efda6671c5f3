# The paper's example (see paper.yaml) with its third transition matrix.
name: paper-p3
horizon: 24

# P3: the text says only that any state can follow any state. Equal chances are our choice.
transition:
  - [1/3, 1/3, 1/3]
  - [1/3, 1/3, 1/3]
  - [1/3, 1/3, 1/3]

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

# Section 5: stock after ordering lies between a service floor and a capacity. The rest is paper.yaml.
name: paper-capacity-service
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
  shortage: [10, 8, 6]
  terminal: {holding: 0, shortage: 0, salvage: 0}

# The paper gives no numbers for this extension, so these are our choice.
limits:
  capacity: 80
  service:
    level: 95%                   # 1 - alpha
    threshold: 0                 # the lowest stock that counts as served
    rule: paper                  # one floor, that of the lowest price

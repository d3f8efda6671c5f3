# As solved by mpi 1.2.0.
name: paper-capacity-service
horizon: 24
discount: 1
states:
- "1"
- "2"
- "3"
transition:
- [0, 1, 0]
- [0, 0, 1]
- [1, 0, 0]
prices: {min: 4, max: 20, step: 1}
demand:
  curve: linear
  a: [60, 75, 30]
  b: [2, 3, 1]
  noise:
    kind: uniform
    half_width: [20, 15, 5]
unmet_demand: backlog
costs:
  fixed: 100
  unit: 4
  holding: [2, 1, 3]
  shortage: [10, 8, 6]
  charged: start
  terminal: {holding: 0, salvage: 0, shortage: 0}
limits:
  capacity: 80
  service: {level: 0.95, threshold: 0, rule: paper}
  min_order: 0
  order_multiple: 1
supply: {availability: 1}
lot: 1
start:
  state: "1"
  inventory: 0

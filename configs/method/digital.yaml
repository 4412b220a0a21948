kind: digital

# The paper's Digital-Pre: random phases, and the SCA precoder.
solver: simtorch.methods.alternating.Digital
budget: {starts: 1, rounds: 100}
refuses:
  - steps
  - engine=kernel
  - csi=pilots
  - objective=min_rate
  - objective=power
  - own objective
  - user_weights
  - subcarriers
  - limited atoms
  - front_end=digital_array

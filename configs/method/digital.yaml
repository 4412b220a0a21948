kind: digital

# The paper's Digital-Pre: random phases, and the SCA precoder.
solver: simtorch.methods.alternating.Digital
budget: {starts: 1, rounds: 100}
refuses:
  - steps
  - engine=kernel
  - csi=pilots
  - subcarriers
  - front_end=digital_array
general:
  solver: simtorch.methods.random_phases.RandomPhases
  budget: {starts: 4, rounds: 1, steps: 40}
  refuses: [front_end=digital_array]

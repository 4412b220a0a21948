kind: digital

# The paper's Digital-Pre, also named random_phases: the phases stay as drawn, with the SCA precoder.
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
  budget: {starts: 16, rounds: 1, steps: 30}
  refuses: [front_end=digital_array]

kind: pga

# The paper's Algorithm 1 with projected gradient ascent: at most `steps` iterations a round.
solver: simtorch.methods.pga.GradientAscent
budget: {starts: 1, rounds: 100, steps: 100}
refuses:
  - phase_bits
  - engine=kernel
  - csi=pilots
  - objective=min_rate
  - objective=power
  - own objective
  - user_weights
  - subcarriers
  - limited atoms
  - power of the phases
  - front_end=digital_array

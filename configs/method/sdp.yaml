kind: sdp

# The paper's Algorithm 1 with a semidefinite program for each layer.
solver: simtorch.methods.sdp.method.Semidefinite
budget: {starts: 1, rounds: 100}
refuses:
  - phase_bits
  - atom_response
  - steps
  - stack
  - reflection_db
  - propagation=multiport
  - propagation=dipoles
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

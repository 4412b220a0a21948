# The paper's Digital-Pre: random phases, and the SCA precoder.
solver: simtorch.methods.alternating.Digital
budget: {starts: 1, rounds: 100}
refuses: [steps]

kind: adam

# Adam on the phases and the precoder, with an SCA step after every `steps` of its own.
solver: simtorch.methods.downlink.adam.DownlinkAdam
budget: {starts: 16, rounds: 24, steps: 50}
refuses: [engine=kernel]
general:
  solver: simtorch.methods.adam.Adam
  budget: {starts: 8, rounds: 24, steps: 50}

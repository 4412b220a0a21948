kind: wave

# The paper's Wave-SIM: one stream an antenna, with the phases and powers found by the search of `joint`.
solver: simtorch.methods.downlink.joint.DownlinkJoint
budget: {starts: 16, rounds: 8, steps: 35}
refuses: [front_end=digital_array]
without_kernel: {rounds: 4}  # the later rounds add under 1%, and autograd is several times slower

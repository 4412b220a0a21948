kind: joint

# L-BFGS on the phases and the precoder together. Each round tries `starts` points for `steps` steps,
# and takes the best of them further.
solver: simtorch.methods.downlink.joint.DownlinkJoint
budget: {starts: 16, rounds: 8, steps: 35}
refuses: []
without_kernel: {rounds: 4}  # the later rounds add under 1%, and autograd is several times slower
general:
  solver: simtorch.methods.joint.Joint
  budget: {starts: 16, rounds: 1, steps: 30}

# The paper's stacked intelligent metasurface: L antennas behind M layers of N meta-atoms.
model: simtorch.physics.front_ends.Stack
label: stack
ignores: [splitter_loss_db, element_gain_db]

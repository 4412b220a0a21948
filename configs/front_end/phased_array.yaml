# L RF chains feed N elements through a splitter. The meta-atoms' keys describe each element's phase shifter.
model: simtorch.physics.front_ends.PhasedArray
label: phased array
layers: 1
ignores: [
  M, stack, thickness_wl, gap_wl, feed_gap_wl, propagation, s_parameters, passive, atom_area_wl2,
  antenna_layout, antenna_pitch_wl, antenna_positions_wl, antenna_side,
]

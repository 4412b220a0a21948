# An RF chain behind each of N elements. It has no phases, so every method comes to one search.
model: simtorch.physics.front_ends.DigitalArray
label: digital array
layers: 0
chains: N
most_elements: 1024
solver: simtorch.methods.downlink.array.ChainSearch
refuses: [precoder=diagonal]
ignores: [
  M, stack, thickness_wl, gap_wl, feed_gap_wl, propagation, s_parameters, passive, atom_area_wl2,
  antenna_layout, antenna_pitch_wl, antenna_positions_wl, antenna_side,
  L, Pmeta_dbm, Pcontroller_dbm, phase_bits, phase_error_deg, loss_db, reflection_db, Pstates_mw,
  splitter_loss_db, element_gain_db,
  atom_response, atom_conjugate, atom_parameter, atom_states,
]

# @package _global_
# The cell has two diodes on one patch. They are taken to conduct in turn, reversing its current, so one is on in either
# state and there is no Pstates_mw. (A reflecting cell, with one diode, draws in one state only.)
# The controller keeps its default, as it does for the phased array.
phase_bits: 1
loss_db: 1.19
Pmeta_dbm: 7.98

part:
  name: 1-bit PIN-diode cell
  source: Di Palma et al., IEEE Antennas Wirel. Propag. Lett. 15, 560-563, 2016 (HAL hal-01331292)
  # The abstract says only Ka band. The authors' array of 1-bit cells works at 29 GHz (doi 10.1109/TAP.2016.2633067).
  frequency_ghz: 29
  measured:
    phase_bits: Two states, 180° apart.
    loss_db: The mean of the two states' 1.09 and 1.29 dB, in a waveguide simulator.
  assumed: {}
  unconfirmed:
    Pmeta_dbm: >-
      One diode on, at 6.28 mW. Another surface takes 12.56 mW for a pair of them (arXiv 2211.00323, read at second hand).
  ranges:
    loss_db: {low: 1.09, high: 1.29, why: The two states that were measured.}
    Pmeta_dbm:
      low: 0.97
      high: 10.99
      why: From the 1.25 mW a diode of one surface in arXiv 2211.00323 to the 12.56 mW a bit of another.

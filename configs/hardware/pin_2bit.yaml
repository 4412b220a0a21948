# @package _global_
# The cell has four diodes. They are taken to form two pairs like that of pin_1bit, with one diode of each pair on in
# every state, so there is no Pstates_mw. The controller keeps its default, as it does for the phased array.
phase_bits: 2
loss_db: 2
Pmeta_dbm: 10.99

part:
  name: 2-bit PIN-diode cell
  source: Diaby et al., ICEAA 2017, doi 10.1109/ICEAA.2017.8065510 (HAL hal-01671561)
  frequency_ghz: 29
  measured: {}
  assumed:
    phase_bits: Four states, 90° apart, in the source's design. It reports simulations.
    loss_db: The abstract gives none. With two diodes in the path, this lies between the loss of pin_1bit and twice that.
  unconfirmed:
    Pmeta_dbm: >-
      Two diodes on, at 6.28 mW each. Another surface takes 12.56 mW for a pair (arXiv 2211.00323, read at second hand).
  ranges:
    loss_db:
      low: 1.19
      high: 5.1
      why: >-
        From the loss of the 1-bit cell to 3.1 dB above the assumed one. The built array had 19.8 dBi, where 22.9 were
        simulated.
    Pmeta_dbm:
      low: 3.98
      high: 14.0
      why: From the 1.25 mW a diode of one surface in arXiv 2211.00323 to the 12.56 mW a bit of another.

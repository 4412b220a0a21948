# @package _global_
# A varactor shifter covers 180°, and two PIN diodes that conduct in turn add the other 180°. The varactor draws next to
# nothing, but its voltage needs a converter and an amplifier. Those grow with the surface, so they count in Pmeta_dbm.
# The controller keeps its default, as it does for the phased array.
# This is a cell for 5.6 GHz. Expect more loss at millimetre waves.
phase_bits: null
loss_db: 1.15
Pmeta_dbm: 26.4

part:
  name: varactor cell
  source: Tang, Xu, Yang and Li, IEEE Antennas Wirel. Propag. Lett. 20(10), 1998-2002, 2021
  frequency_ghz: 5.6
  measured:
    phase_bits: Continuous over 360°. A prototype of 16 x 16 cells steered its beam.
  assumed:
    loss_db: The middle of the 0.95 to 1.35 dB that the source simulated.
  unconfirmed:
    Pmeta_dbm: >-
      One diode on, at 6.28 mW, and a driver of 430 mW, since each cell has a voltage of its own. Both figures are of
      other surfaces (arXiv 2211.00323, read at second hand).
  ranges:
    loss_db: {low: 0.95, high: 1.35, why: The source's simulation.}
    Pmeta_dbm:
      low: 11.67
      high: 26.46
      why: >-
        From a diode of 1.25 mW and a 32nd of a driver, if one driver could refresh the 32 cells that share it in
        arXiv 2211.00323, to a diode of 12.56 mW and a whole driver.

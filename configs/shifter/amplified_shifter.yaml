# passive_shifter with an amplifier behind each. The amplifier is not a published part.
defaults:
  - passive_shifter
  - _self_

element_gain_db: 20
power_dbm: 13

part:
  name: passive CMOS shifter with an assumed amplifier
  published: false  # so it competes in study=verdict only if it is named
  assumed:
    element_gain_db: A round figure for a millimetre-wave amplifier of a few stages.
    power_dbm: 20 mW of bias, a guess that favours the array. The consumption that grows with the signal is counted through eta.
  ranges:
    power_dbm: {low: 13, high: 22.49, why: From the guess to a published channel with an amplifier (beamformer_ic).}

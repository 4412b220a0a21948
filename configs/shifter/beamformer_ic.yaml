# One channel of a four-channel SiGe chip. Its 200 mW hold at the compression point, where it puts out 10.5 dBm (11.2 mW).
# The model already charges output / eta, which is 22.4 mW there at eta=0.5. So power_dbm is the other 177.6 mW, taken
# to be drawn at any output.
phase_bits: 6
loss_db: 0
element_gain_db: 20
power_dbm: 22.49
splitter_loss_db: 0.5

part:
  name: SiGe beamformer IC
  source: A Low-Cost Scalable 32-Element 28-GHz Phased Array Transceiver for 5G Communication Links Based on a 2x2 Beamformer Flip-Chip Unit Cell, 2018
  frequency_ghz: 28
  measured:
    phase_bits: 6 bits.
    power_dbm: 200 mW a channel at an output of 10.5 dBm, less the 22.4 mW that eta=0.5 charges for that output.
  assumed:
    loss_db: The shifter's loss is inside the channel's net gain.
    element_gain_db: The channel's net gain, which the abstract does not give. It sets only the drivers' small share.
    splitter_loss_db: Between the 0.3 and 0.75 dB of two Wilkinson splitters (Horst et al., IEEE T-MTT 55(11), 2007).
  unconfirmed: {}
  ranges:
    power_dbm: {low: 22.49, high: 23.01, why: The 200 mW hold with or without the 22.4 mW that its output is charged.}
    splitter_loss_db: {low: 0.3, high: 0.75, why: Two Wilkinson splitters of Horst et al.}

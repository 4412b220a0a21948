# A switched-delay shifter with a phase-inverting amplifier, which makes up for the shifter's loss but not the splitter's.
# Vector modulators trade loss for power: one has 4.08 dB at 15 mW (J. Korean Inst. Electromagn. Eng. Sci. 34(11), 844).
phase_bits: 4
loss_db: 0
power_dbm: 16.02
splitter_loss_db: 0.5

part:
  name: active CMOS shifter
  source: Kim, Lee and Min, IEEE Trans. Circuits Syst. II 72(1), 133-137, doi 10.1109/TCSII.2024.3481069
  frequency_ghz: 28  # nominal: the abstract says only Ka band
  measured:
    phase_bits: 16 states, with an rms error of 8.3°.
    loss_db: At its highest gain setting, 0.7 ± 1.3 dB over the states. That is rounded down to no loss.
    power_dbm: 40 mW.
  assumed:
    splitter_loss_db: Between the 0.3 and 0.75 dB of two Wilkinson splitters (Horst et al., IEEE T-MTT 55(11), 2007).
  unconfirmed: {}
  ranges:
    loss_db: {low: 0, high: 0.6, why: From no loss to that of the weakest state.}
    power_dbm:
      low: 12.9
      high: 16.02
      why: From the 19.5 mW of a SiGe shifter of like gain (J. Low Power Electron. Appl. 15(2), 30) to this one's 40 mW.
    splitter_loss_db: {low: 0.3, high: 0.75, why: Two Wilkinson splitters of Horst et al.}

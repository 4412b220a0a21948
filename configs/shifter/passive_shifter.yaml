# Nothing amplifies behind the splitter, so the whole loss weakens the radiated field.
phase_bits: 6
loss_db: 10
power_dbm: -10
splitter_loss_db: 0.5

part:
  name: passive CMOS shifter
  source: Londhe and Socher, IEEE Microw. Wirel. Compon. Lett., no. 12 of 2021, 1311-1314
  frequency_ghz: 28  # it covers 28 to 38 GHz
  measured:
    phase_bits: 6 bits over 360°, with an rms error of 3°.
    loss_db: 10 dB from 28 to 38 GHz.
  assumed:
    power_dbm: The shifter draws no DC power. 0.1 mW stands for the logic that holds its state.
    splitter_loss_db: Between the 0.3 and 0.75 dB of two Wilkinson splitters (Horst et al., IEEE T-MTT 55(11), 2007).
  unconfirmed: {}
  ranges:
    loss_db:
      low: 8.5
      high: 10
      why: From another Ka-band CMOS shifter (doi 10.1587/transele.2021CTP0002) to this one.
    splitter_loss_db: {low: 0.3, high: 0.75, why: Two Wilkinson splitters of Horst et al.}

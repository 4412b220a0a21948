title: EE and SE against the number of antennas
settings: {M: 4}
grid:
  L: [4, 6, 8, 10, 12, 14]
  N: [25, 49]
  method: [sdp, pga, wave, digital, joint]
  rf_selection: [true, false]
figures: [ee, se]
panels: N

title: EE by round
settings: {M: 4}
grid:
  method: [sdp, pga, adam, joint]
  N: [25, 49]
figures: [rounds]
panels: N

title: EE against the total limit and the limit an antenna
settings: {M: 4, method: joint}
grid:
  Pmax_dbm: [10, 15, 20, 25, 30, 35, 40, 45]
  Pl_dbm: [10, 20, 30, 40]
figures: [ee]

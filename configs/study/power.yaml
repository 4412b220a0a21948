title: Against the transmit power, beside the baselines
settings: {method: joint}
grid:
  Pmax_dbm: [10, 15, 20, 25, 30, 35]
baselines: [random_phases, phased_array]
figures: [ee, se]

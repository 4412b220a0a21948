title: How many layers?
settings: {method: joint}
grid:
  M: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  N: [25, 49, 81]
figures: [ee, se]
recommend: true

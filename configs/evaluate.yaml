# `python evaluate.py --help` explains these. A study also takes the keys of train.py.
defaults:
  - _self_
  - hardware: null
  - shifter: null

run: null
baselines: [sdp, pga, wave, digital]
study: null
out: null
refresh: false
shifter:
  power_dbm: null
  loss_db: null
  phase_bits: null
  splitter_loss_db: null
  element_gain_db: null
# study=design searches within these. Below gaps of 0.5, real layers couple and the model does not. An antenna
# is modelled as lossless, so a very large one would stand for a feed network that no phased array is granted.
min: {M: 1, N: null, aperture_cm: null, feed_gap_wl: 0.5, gap_wl: 0.5, antenna_pitch_wl: null, antenna_side: 1, thickness_wl: null}
max: {M: 10, N: 1024, aperture_cm: null, feed_gap_wl: 20, gap_wl: 20, antenna_pitch_wl: null, antenna_side: 4, thickness_wl: null}
sector_deg: null # study=atlas spreads users with a line of sight over this angle
launcher: local
workers: null
slurm:
  partition: null
  account: null
  timeout_min: 60
  cpus_per_task: 1
  mem_gb: 4

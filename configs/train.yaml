# The parameters of arXiv 2504.15737. They are the defaults of train.py, of the studies and of optimize(),
# so put other values in an experiment (docs/configuring.md). `python train.py --cfg job` shows every key.
# The keys problem, method and front_end each name a file of their group, in configs/ or in a --config-dir.
defaults:
  - _self_
  - hardware: null
  - trainer: default
  - callbacks: none
  - logger: tensorboard

M: 3          # layers
N: 49         # meta-atoms a layer, unless Nx and Ny or a channel file give them
L: 4          # antennas
K: 4          # users, unless their positions or a channel file give them
samples: 100  # channel realisations, unless a channel file gives them

sinr_min_db: 0.0  # each user's minimum SINR
Pmax_dbm: 35.0    # limit on the total transmit power
Pl_dbm: 30.0      # limit on each antenna's

# Consumption
Pmeta_dbm: 10.0        # a meta-atom
Pcontroller_dbm: 25.0  # the surface's controller
Pue_dbm: 20.0          # a user's device
Ps_w: 4.5              # the base station
Prf_w: 0.4             # an active RF chain
eta: 0.5               # the amplifiers' efficiency

# The stack, in wavelengths
thickness_wl: 5.0
pitch_wl: 0.5
antenna_pitch_wl: 0.5

# The link
carrier_ghz: 28.0
bandwidth_mhz: 10.0
noise_dbm_hz: -174.0
distance_m: 100.0
radius_m: 5.0
bs_height_m: 15.0
user_height_m: 1.65
path_loss_exponent: 3.5
reference_distance_m: 1.0

out: null     # the run folder; by default a new one in runs/
resume: null  # a run folder to carry on, with its own settings

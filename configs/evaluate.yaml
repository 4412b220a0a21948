# `python evaluate.py --help` explains these. A study also takes the keys of train.py.
run: null
baselines: [sdp, pga, wave, digital]
study: null
out: null
launcher: local
workers: null
slurm:
  partition: null
  account: null
  timeout_min: 60
  cpus_per_task: 1
  mem_gb: 4

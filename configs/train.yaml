# Every key of simtorch/settings/schema.py comes in through `settings`, with its default:
# `python train.py --help` lists them. A key written below replaces its default for train.py.
defaults:
  - settings
  - _self_

out: null     # the run folder; by default a new one in runs/
resume: null  # a run folder to carry on, with its own settings

# A second name for `digital`.
defaults: [digital]

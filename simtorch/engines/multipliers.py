"""The constants of the method of multipliers, and of the descents between its steps."""

LAST_WEIGHT = 500.0  # a stiffer penalty is past what single precision can minimise
# A floor that would cost more than this, in log objective for each log SINR, is taken to be out of reach.
DEAREST_FLOOR = 30.0
SHORTFALL_CORNER = 0.003  # the shortfall's corner is rounded over this much SINR, above the floor
SPAN = 20  # steps between updates of the multipliers
SETTLED = 5e-5  # constraints this close to their bounds, relatively, are left to the SCA step
DAMPING = 0.1  # no atom's step is more than about ten times the usual

"""The precoder step, the design methods and the upper bound."""

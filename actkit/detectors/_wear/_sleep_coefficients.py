"""Written by `_fit_sleep`, from ICHI14 (Borazio and others, 2014). Do not edit."""

INTERCEPT = 0.32
WEIGHTS = (-11.57, 0.23)

"""The judge of single rows: forecasts, couplings and their charts."""

"""The judge of ticks: each channel against what the machine has done in the same circumstances."""

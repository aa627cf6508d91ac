"""Slow views of each channel, judged tick by tick against what the machine has done before."""

"""Carries what was learnt of some channels over to a monitor with other channels."""

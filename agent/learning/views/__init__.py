"""Fits the slow views to what the memory holds."""

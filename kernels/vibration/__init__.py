"""Keeps a fast signal, and finds a machine's tones in it."""

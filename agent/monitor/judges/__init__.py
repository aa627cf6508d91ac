"""The charts, the views and the named detectors, which find what is wrong."""

"""A rotating machine's vibration, in the terms that an analyst uses."""

"""Raising, changing, clearing and muting the alarm, with its history and wording."""

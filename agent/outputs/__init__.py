"""Where the daemon's findings go, beside its own MQTT topics."""

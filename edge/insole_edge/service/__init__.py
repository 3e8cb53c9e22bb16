"""Setting the gateway up as a systemd service."""

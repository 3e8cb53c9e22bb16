"""Where the daemon's decisions go beside stdout: MQTT, the live page, metrics and the history."""

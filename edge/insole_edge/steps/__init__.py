"""From samples to contacts and steps."""

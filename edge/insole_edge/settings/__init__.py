"""A gateway's home folder, and every option of its settings file."""

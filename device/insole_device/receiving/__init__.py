"""From each foot's readings, on its own clock, to one stream of both feet at 100 Hz."""

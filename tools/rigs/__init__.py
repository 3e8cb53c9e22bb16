"""Virtual insoles for real Bluetooth and serial software, with no radio."""

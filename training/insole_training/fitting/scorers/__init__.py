"""The ways to fit a scorer: its scale and its thresholds, on people whom the encoder has not seen."""

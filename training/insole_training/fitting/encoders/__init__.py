"""The ways to fit an encoder. Each module is an `EncoderFitting`."""

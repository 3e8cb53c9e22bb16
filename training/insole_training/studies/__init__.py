"""Three published gait studies, to be run on any table of waveforms."""

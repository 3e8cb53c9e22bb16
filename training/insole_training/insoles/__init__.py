"""Models of other hardware: real walks as other insoles would have measured them."""

"""The insoles' protocols. A new insole is one module here and one entry in `registry`, or a plug-in."""

"""The encoder: its bundle, its input and its runtime."""

import os

# Recent onnxruntime builds report their use to Microsoft, unless this is set before they are imported.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

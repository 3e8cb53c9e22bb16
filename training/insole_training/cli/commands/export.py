"""`insole-lab export`."""

from argparse import Namespace

from insole_edge.cli.console import Console
from insole_export.exporter import export_bundle
from insole_training.fitting.runs import Run


def export(arguments: Namespace, console: Console) -> None:
    trained = Run(arguments.run).result()
    difference = export_bundle(trained.encoder, trained.manifest, trained.probe, arguments.out)
    size = arguments.out.stat().st_size
    console.result(
        {"event": "exported", "file": str(arguments.out), "bytes": size, "difference": difference},
        f"wrote {arguments.out} ({size / 1e6:.2f} MB); onnxruntime is within {difference:.1g} of torch",
    )

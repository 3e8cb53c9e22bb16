"""`insole-lab explain`."""

import json
from argparse import Namespace
from collections import Counter
from pathlib import Path

from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout, open_gateway, open_stream
from insole_edge.gateway.masked_templates import MaskedTemplates
from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_edge.recognition.recognizer import Recognizer
from insole_edge.steps.segmenter import segment
from insole_edge.steps.types import Step
from insole_edge.store.records import clean_name
from insole_training.cli.commands.evaluate import paper_recipe, repeats_for
from insole_training.datasets import list_dataset
from insole_training.evaluation.metrics import RESULTS_VERSION, Results
from insole_training.evaluation.subjects import held_out_split
from insole_training.explanation import report
from insole_training.explanation.decision import Explainer
from insole_training.explanation.occlusion import model_experiments, occlusion_results, paper_experiments

MAX_STEPS = 300


def explain(arguments: Namespace, console: Console) -> None:
    if arguments.user is not None:
        _one_decision(arguments, console)
    elif Path(arguments.data).is_file() or arguments.data.startswith("sim:"):
        raise InsoleError(f"{arguments.data} is one walk; say with --user whom to compare it with")
    else:
        _whole_encoder(arguments, console)


def _one_decision(arguments: Namespace, console: Console) -> None:
    source, user, out = arguments.data, clean_name(arguments.user), arguments.out or Path("explanation.html")
    cycles, accepted = [], False
    masked: Counter[str] = Counter()
    with open_gateway(arguments) as gateway, open_stream(arguments, source, console) as stream:
        explainer = Explainer(gateway, user, stream.channels.layout)
        fit_masked = MaskedTemplates(lambda job: job(gateway))
        recognizer = Recognizer(source, stream.channels, explainer.gallery, fit_masked=fit_masked)
        for found in segment(stream):
            for event in recognizer.take(found):
                accepted |= event.get("user") == user
                if event["event"] == "step" and event.get("candidate") == user:
                    masked.update(event.get("masked_sensors", []))
            if isinstance(found, Step) and found.cycle:
                cycles.append(found.cycle)
            if len(cycles) == MAX_STEPS:
                console.note(f"warning: only the first {MAX_STEPS} usable steps are explained")
                break
        if not cycles:
            raise InsoleError(f"{source} has no usable steps to explain; see insole steps")
        explanation = explainer.explain(cycles)
    verdict = {
        "source": source,
        "user": user,
        "accepted": accepted,
        "steps": len(cycles),
        "score": 1 + explanation.explained,
        "threshold": explainer.gallery.threshold,
        "evidence": explanation.evidence,
        "masked_sensors": [name for name, steps in masked.items() if 2 * steps > len(cycles)],
    }
    report.decision_page(explanation, verdict).save(out, private=True)
    console.note(f"wrote {out}")
    said = report.sentences(explanation, verdict)
    console.result(
        {
            "event": "explained",
            **verdict,
            "sentences": said,
            "channels": explanation.channels,
            "relevance": explanation.relevance.tolist(),
            "explained": explanation.explained,
            "absorbed": explanation.absorbed,
        },
        "\n".join(said),
    )


def _whole_encoder(arguments: Namespace, console: Console) -> None:
    out, paper = arguments.out or Path("evaluation"), paper_recipe(arguments)
    bundle = read_bundle(arguments.model or DEFAULT_BUNDLE)
    listing = list_dataset(arguments.data)
    out.mkdir(parents=True, exist_ok=True)
    dataset = listing.read(named_layout(arguments), console.note)
    split = held_out_split(bundle, dataset)
    repeats = repeats_for(split, dataset, arguments.repeats)
    networks = {
        f"Model {bundle.manifest.name}": occlusion_results(
            model_experiments(split, repeats, console.note), arguments.fill
        )
    }
    if arguments.paper:
        experiments = paper_experiments(paper, repeats, out / "cache", console.note)
        networks["The paper's network"] = occlusion_results(experiments, arguments.fill)
    results: Results = {
        "version": RESULTS_VERSION,
        "data": dataset.name,
        "credit": dataset.credit,
        "networks": networks,
    }
    write_atomically(out / "occlusion.json", json.dumps(results).encode(), private=True)
    report.occlusion_page(results).save(out / "occlusion.html", private=True)
    console.note(f"wrote occlusion.json and occlusion.html in {out}")
    console.result(
        {"event": "occluded", **results},
        "\n".join(f"{name}: {' '.join(report.findings(each))}" for name, each in networks.items()),
    )

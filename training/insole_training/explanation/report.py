"""Explanations as HTML pages, and in plain sentences."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from insole_device.vocabulary.samples import FEET
from insole_training.evaluation.metrics import Results
from insole_training.explanation.decision import MOMENTS, TIMING, Explanation
from insole_training.explanation.figures import channel_label, curves_figure, relevance_figure
from insole_training.explanation.heat_maps import heat_map
from insole_training.explanation.names import phase
from insole_training.explanation.occlusion import LEAST_PRESSURE, METHODS, PARTS
from insole_training.pages import COLOURS, Page, percent

_NAMED_CHANNELS = 3
_FLOOR = 0.01
_FIFTHS = ("top", "2nd", "3rd", "4th", "last")


def sentences(explanation: Explanation, verdict: Results) -> list[str]:
    user, sums = verdict["user"], explanation.relevance.sum(axis=1)
    said = [
        f"The gateway {'accepts' if verdict['accepted'] else 'does not accept'} this walk as {user}'s. Its "
        f"{verdict['steps']} usable steps score {verdict['score']:.2f} on average, against a threshold of "
        f"{verdict['threshold']:.2f}."
    ]
    against = [row for row in np.argsort(sums)[:_NAMED_CHANNELS] if sums[row] < 0]
    openings = ["The largest difference" if verdict["accepted"] else "Most of the mismatch", "Next", "Then"]
    for opening, row in zip(openings, against, strict=False):
        said.append(f"{opening}: {_where(explanation, row)} ({sums[row] / sums[sums < 0].sum():.0%}).")
    if masked := verdict["masked_sensors"]:
        said.append(
            f"The gateway leaves out {' and '.join(masked)}, which died or was repaired after the enrolment. "
            "The score and the relevance here include every sensor."
        )
    if evidence := explanation.evidence:
        parts = ", ".join(f"{name} {ratio:+.1f}" for name, ratio in evidence.items())
        said.append(f"The log-likelihood ratio of five steps, for {user} against a stranger: {parts}.")
    return said


def _where(explanation: Explanation, row: int) -> str:
    channel = explanation.channels[row]
    if channel == TIMING:
        return "the step's timing"
    stance = explanation.stances[FEET.index(channel.partition("_")[0])]
    phases: dict[str, float] = defaultdict(float)
    for moment, value in enumerate(explanation.relevance[row]):
        phases[phase((moment + 0.5) / MOMENTS, *stance)] += value
    worst = min(phases, key=phases.__getitem__)
    text = f"{channel_label(explanation, channel)}, {worst}"
    if not channel.partition("_p")[2].isdecimal():
        return text
    during = [phase((moment + 0.5) / MOMENTS, *stance) == worst for moment in range(MOMENTS)]
    more = (explanation.walk[row] - explanation.enrolled[row])[during].sum() > 0
    return f"{text}, with {'more' if more else 'less'} load than at enrolment"


def decision_page(explanation: Explanation, verdict: Results) -> Page:
    page = Page(f"{verdict['source']} against {verdict['user']}")
    page.text(" ".join(sentences(explanation, verdict)))
    page.figure(
        relevance_figure(explanation),
        f"Where the score falls short of a perfect 1. Of {explanation.explained:.3f} in all, "
        f"{explanation.relevance.sum():.3f} is shown here; biases and epsilon took "
        f"{explanation.absorbed:.3f}.",
    )
    page.figure(curves_figure(explanation), "The walk over the enrolled mean, where they differ most.")
    page.text(
        "Relevance shows what the model responds to, not why the walk differs. This page is biometric data."
    )
    return page


def findings(results: Results) -> list[str]:
    if results["random"]["tpr"]["value"] < _FLOOR:
        return [
            "Even a random fifth leaves no step accepted, so the fifths cannot be ranked; try --fill mean."
        ]
    lead = results["lrp_lead"]
    clear = results["repeats"] > 1 and not lead["low"] <= 0 <= lead["high"]
    ranks = ("better than" if lead["value"] > 0 else "worse than") if clear else "not clearly unlike"
    return [
        *(
            f"By {method}, the top fifth {'hurts' if most else 'does not hurt'} most."
            for method, most in results["top_fifth_hurts_most"].items()
        ),
        f"LRP ranks {ranks} sensitivity: its fall in TPR from the last fifth to the top one is greater by "
        f"{percent(lead)} points.",
    ]


def occlusion_page(results: Results) -> Page:
    page = Page(f"What the encoder looks at in {results['data']}")
    page.text(
        "Each method's map is averaged over the embedding's dimensions and the training steps. Under the "
        "paper's protocol, one fifth of every test step is then hidden, by the map's magnitude or at "
        f"random. Pressures of zero are first raised to {LEAST_PRESSURE}, so that hiding them is a change. "
        "Rates are in %, with two standard errors over the repeats in brackets."
    )
    for name, each in results["networks"].items():
        page.heading(name)
        page.text(" ".join(findings(each)))
        span = "each foot's stance, or movement" if each["alignment"] != "cycle" else "the step"
        page.figure(
            _prototypes_figure(each["prototypes"], span),
            "Some training people's steps, and in bold their mean, which is the prototype.",
        )
        page.figure(_maps_figure(each, span), "The common maps of the first repeat.")
        page.figure(_masks_figure(each), "What is hidden, in black. The axes are those of the maps.")
        page.figure(
            _rates_figure(each),
            f"Rates with one fifth set to {each['fill']}, over {each['repeats']} repeats.",
        )
        rows = {"nothing": each["whole"], "a random fifth": each["random"]} | {
            f"{method}, {fifth} fifth": rates
            for method in METHODS
            for fifth, rates in zip(_FIFTHS, each["fifths"][method], strict=True)
        }
        page.table(
            ["hidden", "TPR", "TNR", "ACC"],
            ([row, *map(percent, rates.values())] for row, rates in rows.items()),
        )
    if results["credit"]:
        page.text(f"Data: {results['credit']}.")
    return page


def _maps_figure(results: Results, span: str) -> Figure:
    figure = Figure(figsize=(11, min(1.2 + 0.17 * len(results["channels"]), 16)), layout="constrained")
    for axes, (method, values) in zip(figure.subplots(1, 2), results["maps"].items(), strict=True):
        figure.colorbar(heat_map(axes, np.array(values), results["channels"]))
        axes.set(title=method, xlabel=f"% of {span}")
    return figure


def _prototypes_figure(people: list[Results], span: str) -> Figure:
    modalities = list(people[0])
    figure = Figure(figsize=(11, 0.8 + 2 * len(modalities)), layout="constrained")
    rows = figure.subplots(len(modalities), len(people), sharex=True, sharey="row", squeeze=False)
    for row, modality in zip(rows, modalities, strict=True):
        for axes, person in zip(row, people, strict=True):
            prototype = person[modality]["prototype"]
            moments = (np.arange(len(prototype)) + 0.5) * 100 / len(prototype)
            axes.plot(moments, np.transpose(person[modality]["steps"]), color=COLOURS[5], linewidth=0.5)
            axes.plot(moments, prototype, color="black", linewidth=2.5)
        row[0].set_ylabel(f"{modality}, L2 norm")
    for number, axes in enumerate(rows[0], 1):
        axes.set(title=f"person {number}", xlim=(0, 100))
    figure.supxlabel(f"% of {span}", fontsize=10)
    return figure


def _masks_figure(results: Results) -> Figure:
    figure = Figure(figsize=(11, 4), layout="constrained")
    for row, (method, parts) in zip(
        figure.subplots(len(METHODS), PARTS), results["masks"].items(), strict=True
    ):
        for part, (axes, name) in enumerate(zip(row, _FIFTHS, strict=True)):
            axes.imshow(np.equal(parts, part), cmap="Greys", aspect="auto", interpolation="nearest")
            axes.set(title=f"{method}, {name} fifth", xticks=[], yticks=[])
    return figure


def _rates_figure(results: Results) -> Figure:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for axes, rate in zip(figure.subplots(1, 3, sharey=True), results["whole"], strict=True):
        for method, colour, style in zip(METHODS, COLOURS, ("s--", "o-"), strict=False):
            values = [100 * each[rate]["value"] for each in results["fifths"][method]]
            axes.plot(range(PARTS), values, style, color=colour, label=method)
        axes.axhline(100 * results["random"][rate]["value"], color="black", linestyle=":", label="random")
        axes.set_xticks(range(PARTS), _FIFTHS)
        axes.set(title=rate.upper(), xlabel="hidden fifth", ylim=(-3, 103))
    figure.axes[0].set_ylabel("%")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure

"""An evaluation's results as one HTML page."""

import itertools
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from insole_edge.analysis.report import describe
from insole_training.evaluation.adapting import write_adapting
from insole_training.evaluation.labels import DOUBTFUL_LABELS
from insole_training.evaluation.metrics import Results
from insole_training.evaluation.paper_protocol import GOOD_ACC, TAU
from insole_training.evaluation.wearer_report import write_month, write_wearer
from insole_training.pages import COLOURS, Page, percent, share

_WALKS = {"later": "later walk", "refit": "refit"}
_VISIT_COLUMNS = {
    "later_accepted": "later walks accepted in 15 s",
    "refit_accepted": "refits accepted in 15 s",
    "strangers_accepted": "strangers accepted",
    "mistaken": "anyone mistaken",
}
INSOLES_STATES = ("uncalibrated", "calibrated", "adapted")
_INSOLES_COLUMNS = [
    "insoles",
    "",
    "later walks accepted in 15 s",
    "worst tenth of pairs",
    "walks taken for another",
    "worst tenth of pairs",
    "refits accepted in 15 s",
    "one-step EER, later",
    "unusable time",
]
_DASHES = ("-", "--", "-.", ":")


def report(results: Results) -> Page:
    page = Page(f"{results['subject']} on {results['data']}")
    page.text(" ".join([*results["notes"], "Rates are in %, with 95 % intervals in brackets."]))
    if doubts := results.get("audit"):
        page.warning(DOUBTFUL_LABELS)
        page.table(["the audit found"], ([describe(event)] for event in doubts))
    for key, write in (
        ("adapting", write_adapting),
        ("days", _days),
        ("wearer", write_wearer),
        ("month", write_month),
        ("field", _field),
        ("paper", _paper),
        ("insoles", _insoles),
        ("networks", _networks),
    ):
        if key in results:
            write(page, results[key])
    if results["credit"]:
        page.text(f"Data: {results['credit']}.")
    return page


def _days(page: Page, days: Results) -> None:
    page.heading("Another day, or another fit")
    page.text(
        "Homes of three enrol from 10 steps of a first walk, at normal strictness. Each walk counts once, "
        "however many pairs and homes it meets. Modelled devices are fed with the real walks. A made-up "
        "person has one real person's pressure and another's motion, so their errors do not correlate."
    )

    def cells(name: str, row: Results) -> list[str]:
        own, tried = row["accepted"] or {}, row["mistaken"] or {}
        counts = (f"{each.get('walks', 0)} of {each.get('people', 0)} people" for each in (own, tried))
        accepted = f"{percent(row['accepted'])} in {row['limit_s']} s"
        return [
            name,
            accepted,
            next(counts),
            percent(row["mistaken"]),
            next(counts),
            percent(row["enrolled"]),
        ]

    header = ["", "own walks accepted", "walks", "taken for another", "walks", "could enrol"]
    page.table(header, (cells(name, row) for name, row in days.items()))
    for name, row in days.items():
        page.heading(name, 3)
        page.table(
            ["person", "own walks", "accepted", "walks in all", "taken for another"],
            ([person, *_person_cells(each)] for person, each in row["by_person"].items()),
        )


def _person_cells(rates: Results) -> Iterator[str]:
    for each in (rates["accepted"], rates["mistaken"]):
        yield from (str(each["walks"]), share(each["value"])) if each else ("0", "-")


def _field(page: Page, field: Results) -> None:
    page.heading("Field protocol")
    page.text(
        f"{field['people']} people in {field['walks']} walks, each enrolled from the first 10 usable steps "
        f"of a first walk and tested on other walks only. {field['unusable_share']:.1%} of the time is in "
        f"no usable step. Failures to enrol: {percent(field['failures_to_enrol'])}. Intervals are "
        "bootstrapped over people, so where no error was seen they have no width."
    )
    page.text(
        "The paper's system, where shown, is as published: it reads raw IMU axes, and has no augmentation "
        "and its own rule. To compare the networks alone, use --protocol networks."
    )
    _error_rates(page, field["systems"])
    _decisions(page, field)


def _networks(page: Page, networks: Results) -> None:
    page.heading("Networks alone")
    page.text(
        f"The field protocol on {networks['people']} people. The paper's encoder and decoder are trained on "
        "the model's people, with its input and augmentation, and scored by the gateway as the model is. "
        "Since the gateway's rule was designed around the model, both are also scored by the plain cosine."
    )
    _error_rates(page, networks["systems"])


def _error_rates(page: Page, by_system: Results) -> None:
    for kind, title in _WALKS.items():
        systems = {name: each[kind] for name, each in by_system.items() if each[kind]["1"]}
        if not systems:
            continue
        page.heading(f"{title.capitalize()}: {next(iter(systems.values()))['1']['people']} people", 3)
        keys = ("eer", "miss_at_1_percent", "miss_at_0.1_percent")
        page.table(
            ["system", "steps", "equal error rate", "missed at 1 % false matches", "at 0.1 %"],
            (
                [name, steps, *(percent(rates[key]) for key in keys)]
                for name, each in systems.items()
                for steps, rates in each.items()
                if rates
            ),
        )
        page.figure(_det_figure(systems), "Misses against false matches. A curve ends where its misses do.")


def _decisions(page: Page, field: Results) -> None:
    page.heading("Decisions on whole walks", 3)
    page.text(
        f"With {field['gallery']} enrolled, and thresholds that were fixed in training. Each walk meets up "
        "to three random galleries, and counts once."
    )
    _visits_table(page, "strictness", field["strictness"])
    _visits_table(page, "enrolled", field["gallery_sizes"])
    if field["adding"]["after"]["refit_accepted"]:
        _visits_table(page, "adding a refit walk", field["adding"])
    if handover := field["handover"]:
        page.text(
            "When a stranger's walk is spliced onto an accepted one, the acceptance ends after "
            f"{handover['median_s']:.1f} s in the median and {handover['longest_s']:.1f} s at most; within "
            f"8 s: {percent(handover['within_8_s'])}."
        )


def _visits_table(page: Page, first: str, rows: Results) -> None:
    def steps(counts: Results | None) -> str:
        return f"{counts['mean']:.1f}" if counts else "-"

    page.table(
        [first, *_VISIT_COLUMNS.values(), "steps to decide, own", "stranger"],
        (
            [
                name,
                *(percent(row[key]) for key in _VISIT_COLUMNS),
                steps(row["own_steps_to_decide"]),
                steps(row["stranger_steps_to_decide"]),
            ]
            for name, row in rows.items()
        ),
    )


def _det_figure(systems: Results) -> Figure:
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    for axes, steps in zip(figure.subplots(1, 2, sharey=True), ("1", "5"), strict=True):
        for (name, each), colour, dashes in zip(
            systems.items(), COLOURS, itertools.cycle(_DASHES), strict=False
        ):
            if each[steps]:
                false, missed = 100 * np.array(each[steps]["det"]).T
                axes.plot(false, np.where(missed > 0, missed, np.nan), dashes, color=colour, label=name)
        axes.set(xscale="log", yscale="log", xlim=(0.01, 50), ylim=(0.01, 100), xlabel="false matches (%)")
        axes.set_title("one step" if steps == "1" else "five steps")
        axes.grid(alpha=0.3)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
    figure.axes[0].set_ylabel("misses (%)")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    return figure


def widening_verdict(paper: Results) -> str:
    change = paper["widening"]
    clear = paper["repeats"] > 1 and not change["low"] <= 0 <= change["high"]
    effect = ("widens" if change["value"] > 0 else "narrows") if clear else "makes no clear difference to"
    return (
        f"The prototype loss {effect} the good region here: from lambda 0 to 1 its share changes by "
        f"{percent(change)} points."
    )


def _paper(page: Page, paper: Results) -> None:
    known = paper["known_people"]
    page.heading("The paper's protocol")
    page.text(
        f"{2 * known} training, {known} known and {known} unknown people, {paper['repeats']} repeats. "
        "Single steps are tested against 10 random steps of the same walk, which is far easier than "
        "another walk. Intervals are over the repeats."
    )
    page.table(
        ["system", "TPR", "TNR", "ACC"],
        ([name, *map(percent, each.values())] for name, each in paper["systems"].items()),
    )
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    for axes, (weight, each) in zip(
        figure.subplots(1, len(paper["maps"]), sharey=True), paper["maps"].items(), strict=True
    ):
        accuracy = 100 * np.array(each["acc"])
        image = axes.imshow(accuracy, origin="lower", vmin=50, vmax=100, aspect="auto", cmap="cividis")
        axes.plot(*np.nonzero(accuracy > 100 * GOOD_ACC)[::-1], ".", color="black")
        axes.set_xticks(range(len(paper["gammas"])), map(str, paper["gammas"]), fontsize=8)
        axes.set_yticks(range(len(paper["nus"])), map(str, paper["nus"]), fontsize=8)
        axes.set(xlabel="gamma", title=f"lambda {weight}: {each['good_share']['value']:.0%} good")
    figure.axes[0].set_ylabel("nu")
    figure.colorbar(image, label="ACC (%)")
    page.figure(
        figure,
        f"The paper's network at tau {TAU}. Dots mark the good region, where ACC is over {GOOD_ACC:.0%}; "
        "its share is the mean over the repeats.",
    )
    page.text(widening_verdict(paper))
    figure = Figure(figsize=(6, 3.2), layout="constrained")
    axes = figure.subplots()
    for curve, name, colour, dashes in zip(
        100 * np.array(paper["tau_curve"]).T, ("TPR", "TNR", "ACC"), COLOURS, _DASHES, strict=False
    ):
        axes.plot(paper["taus"], curve, dashes, color=colour, label=name)
    axes.set(xlabel="tau", ylabel="%")
    axes.legend(frameon=False)
    page.figure(figure, "The paper's network at lambda 1, with the paper's gamma and nu.")


def _insoles(page: Page, insoles: Results) -> None:
    page.heading("Other insoles")
    page.text(
        "The real walks, through models of other insoles. Sensors at other places read a blend of the "
        "recorded ones, so they can show no more detail than those. Homes of three share a pair, at normal "
        "strictness. Each walk counts once, however many pairs and homes it meets. Calibration draws 8 "
        "helpers anew for each pair, who are then not tested."
    )
    for held_out, title in (
        (False, "Kinds that the default recipe trains on"),
        (True, "Kinds held out of training"),
    ):
        if rows := {name: each for name, each in insoles.items() if each["held_out"] == held_out}:
            page.heading(title, 3)
            page.table(
                _INSOLES_COLUMNS, (row for name, each in rows.items() for row in _insoles_rows(name, each))
            )


def _insoles_rows(name: str, each: Results) -> Iterator[list[str]]:
    for state in (state for state in INSOLES_STATES if state in each):
        rates, worst = each[state], each[state].get("worst_tenth", {})
        yield [
            name,
            state,
            percent(rates["later_accepted"]),
            share(worst.get("later_accepted")),
            percent(rates["mistaken"]),
            share(worst.get("mistaken")),
            percent(rates["refit_accepted"]),
            percent((rates.get("later", {}).get("1") or {}).get("eer")),
            share(each["unusable_share"]),
        ]

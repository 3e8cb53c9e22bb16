"""A study's results as figures and one HTML page."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from insole_training.evaluation.metrics import Results
from insole_training.evaluation.report import percent
from insole_training.explanation.figures import heat_map
from insole_training.pages import COLOURS, Page

Pictures = Iterator[tuple[str, Figure, str]]
"""Each with its file's name and its caption."""

_RATES = {"f1": "F1", "mcc": "MCC", "auc": "AUC"}


def headline(results: Results) -> str:
    if "best" in results:
        best = results["best"]
        return f"Best: {variant_name(best)}, with an accuracy of {percent(best['rates']['accuracy'])} %."
    rates = results["rates"]
    text = f"Accuracy: {percent(rates['accuracy'])} %."
    if "majority" in results:
        text += f" Always naming the largest group gives {100 * results['majority']:.1f} %."
    if own := rates.get("accuracy_with_own_statistics"):
        change = 100 * (own["value"] - results["accuracy"])
        text += f" With each person's own statistics: {percent(own)} %, a change of {change:+.1f} points."
    return text


def variant_name(row: Results) -> str:
    extras = " and ".join(name for name in ("PCA", "TimeGAN") if row[name.lower()])
    return f"{row['model']} with {extras}" if extras else str(row["model"])


def page_of(results: Results, pictures: list[tuple[str, Figure, str]]) -> Page:
    page = Page(f"Study {results['study']}: {results['label']} in {results['data']}")
    page.text(headline(results))
    sizes = f"{results['trials']} trials of {results['people']} people, with the {results['preset']} preset."
    page.text(" ".join([sizes, *results["notes"], "Brackets hold 95 % intervals over people."]))
    if "subsets" in results:
        _rates_table(page, "channels", {"all": results["rates"], **results["subsets"]}, "sensitivity")
    if "models" in results:
        _rates_table(page, "model", {variant_name(row): row["rates"] for row in results["models"]}, "recall")
    for _, figure, caption in pictures:
        page.figure(figure, caption)
    page.text("This is a statistical comparison, and no diagnosis of anyone.")
    if results["credit"]:
        page.text(f"Data: {results['credit']}.")
    return page


def _rates_table(page: Page, first: str, rows: dict[str, Results], sensitivity: str) -> None:
    names = _RATES | {"sensitivity": sensitivity}
    page.table(
        [first, *(f"{names.get(name, name)} (%)" for name in next(iter(rows.values())))],
        ([name, *map(percent, rates.values())] for name, rates in rows.items()),
    )


def pictures_of(results: Results) -> Pictures:
    if "accuracy_by_person" in results:
        yield "people", _people(results["accuracy_by_person"]), "Accuracy for each person."
    if "roc" in results:
        yield "confusion", _confusion(results, results["classes"]), "Trials by true and predicted label; ROC."
    if "models" in results:
        yield "models", _models(results["models"]), "Accuracy, with its 95 % interval."
        yield "confusion", _confusion(results["best"], results["classes"]), "The best variant's trials."
    if "relevance" in results:
        yield "relevance", _relevance(results), "LRP over the rightly assigned test trials, and its sums."
        yield "variables", _variables(results), "The most relevant variables; and accuracy with only so many."


def _people(accuracies: dict[str, float]) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    axes = figure.subplots()
    axes.bar(range(len(accuracies)), 100 * np.array(list(accuracies.values())), color=COLOURS[0])
    if len(accuracies) <= 80:
        axes.set_xticks(range(len(accuracies)), accuracies, rotation=90, fontsize=7, parse_math=False)
    axes.set(ylabel="accuracy (%)", xlim=(-1, len(accuracies)))
    return figure


def _confusion(results: Results, classes: list[str]) -> Figure:
    figure = Figure(figsize=(9 if "roc" in results else 5, 3.8), layout="constrained")
    axes, *others = figure.subplots(1, 1 + ("roc" in results), squeeze=False)[0]
    counts = np.array(results["confusion"])
    axes.imshow(counts, cmap="Blues", vmin=0)
    for (row, column), count in np.ndenumerate(counts):
        axes.text(
            column,
            row,
            count,
            ha="center",
            va="center",
            color="white" if count > counts.max() / 2 else "black",
        )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(range(len(classes)), classes, parse_math=False)
    axes.set(xlabel="predicted", ylabel="true")
    for axes in others:
        axes.set_prop_cycle(color=COLOURS)
        lines = [axes.plot(*curve)[0] for curve in results["roc"].values()]
        axes.plot([0, 1], [0, 1], ":", color="black")
        axes.set(xlabel="false positive rate", ylabel="true positive rate", aspect="equal")
        for text in axes.legend(lines, results["roc"], frameon=False, loc="lower right").get_texts():
            text.set_parse_math(False)
    return figure


def _models(rows: list[Results]) -> Figure:
    figure = Figure(figsize=(8, 1 + 0.22 * len(rows)), layout="constrained")
    axes = figure.subplots()
    low, value, high = (
        100 * np.array([row["rates"]["accuracy"][key] for row in rows]) for key in ("low", "value", "high")
    )
    axes.hlines(range(len(rows)), low, high, color=COLOURS[5])
    axes.plot(value, range(len(rows)), "o", color=COLOURS[0])
    axes.set_yticks(range(len(rows)), map(variant_name, rows), fontsize=9)
    axes.set(xlabel="accuracy (%)", ylim=(len(rows), -1))
    return figure


def _relevance(results: Results) -> Figure:
    channels, times = results["channel_relevance"], results["time_relevance"]
    figure = Figure(figsize=(10, min(3 + 0.2 * len(channels), 20)), layout="constrained")
    panels = figure.subplot_mosaic("t.;mc", width_ratios=(5, 1), height_ratios=(1.4, 1 + 0.2 * len(channels)))
    image = heat_map(panels["m"], np.array(results["relevance"]), list(channels))
    panels["m"].set_xlabel("% of the curve")
    panels["t"].plot(
        (np.arange(len(times)) + 0.5) * 100 / len(times), 100 * np.array(times), color=COLOURS[0]
    )
    panels["t"].set(xlim=(0, 100), ylim=(0, None), xticks=[], ylabel="share (%)")
    panels["c"].barh(range(len(channels)), 100 * np.array(list(channels.values())), color=COLOURS[0])
    panels["c"].set(ylim=(len(channels) - 0.5, -0.5), yticks=[], xlabel="share (%)")
    figure.colorbar(image, ax=panels["c"], label="relevance")
    return figure


def _variables(results: Results) -> Figure:
    channels, kept = list(results["channel_relevance"]), results["accuracy_by_variables"]
    figure = Figure(figsize=(10, min(max(1.2 + 0.2 * len(channels), 3), 20)), layout="constrained")
    top, axes = figure.subplots(1, 2, width_ratios=(3, 2))
    best = np.full(np.shape(results["relevance"]), np.nan)
    for each in results["top_variables"]:
        best[channels.index(each["channel"]), each["point"] - 1] = each["relevance"]
    heat_map(top, best, channels)
    top.set(xlabel="% of the curve", title=f"the top {len(results['top_variables'])}")
    axes.plot(list(map(int, kept)), 100 * np.array(list(kept.values())), "o-", color=COLOURS[0])
    axes.set(xlabel="variables kept; the others are set to their mean", ylabel="accuracy (%)", ylim=(0, 102))
    return figure

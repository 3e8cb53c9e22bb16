"""A study's results as figures."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from insole_training.evaluation.metrics import Results
from insole_training.explanation.heat_maps import heat_map
from insole_training.pages import COLOURS
from insole_training.studies.waveforms import families

Pictures = Iterator[tuple[str, Figure, str]]
"""Each with its file's name and its caption."""

_DASHES = ("-", "--", "-.")
_MOST_LINES = 16


def variant_name(row: Results) -> str:
    extras = [name for name in ("PCA", "TimeGAN") if row.get(name.lower())]
    extras += [f"dropout {row['dropout']:g}"] if row.get("dropout") else []
    return f"{row['model']} with {' and '.join(extras)}" if extras else str(row["model"])


def pictures_of(results: Results) -> Pictures:
    if "accuracy_by_person" in results:
        yield "people", _people(results["accuracy_by_person"]), "Accuracy for each person."
    if by_group := results.get("accuracy_by_group"):
        rates = {
            f"{column}: {value}": rate for column, each in by_group.items() for value, rate in each.items()
        }
        yield "groups", _accuracies(rates), "Accuracy by group, with its 95 % interval."
    if "roc" in results:
        yield "confusion", _confusion(results, results["classes"]), "Trials by true and predicted label; ROC."
        yield "chance", _chance(results), "The AUC beside the linear model's with the labels shuffled."
    if results.get("subset_roc"):
        yield "subsets", _subsets(results), "The ROC of each subset of the channels."
    if "models" in results:
        rates = {variant_name(row): row["rates"]["accuracy"] for row in results["models"]}
        yield "models", _accuracies(rates), "Accuracy, with its 95 % interval."
    if rows := results.get("dropouts"):
        yield (
            "dropout",
            _dropouts(rows),
            "Test accuracy with its 95 % interval, and training accuracy, dotted.",
        )
        yield (
            "learning",
            _learning(rows),
            "Test accuracy, and training accuracy, dotted: means over the folds.",
        )
    if "best" in results:
        yield "confusion", _confusion(results["best"], results["classes"]), "The best variant's trials."
    if "relevance" in results:
        doubt = "" if results["above_chance"] else " The network is at chance, so this means nothing."
        yield (
            "relevance",
            _relevance(results),
            f"LRP over the rightly assigned test trials, and its sums.{doubt}",
        )
        if results["joint_relevance"] or results["plane_relevance"]:
            caption = (
                "Relevance by the first and the last word of the channels' names, such as joint and plane."
            )
            yield "joints", _families(results), caption + doubt
        caption = "The most relevant variables; and accuracy with only so many."
        yield "variables", _variables(results), caption + doubt


def _lines(axes: Axes, curves: dict[str, Sequence[Sequence[float]]]) -> None:
    """With a legend, in which users' names stay plain text."""
    styles = itertools.cycle(itertools.product(_DASHES, COLOURS))
    lines: list[Line2D] = []
    for curve, (dashes, colour) in zip(curves.values(), styles, strict=False):
        lines += axes.plot(*curve, dashes, color=colour)
    if len(lines) <= _MOST_LINES:
        legend = axes.legend(
            lines, list(curves), frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize=9
        )
        for text in legend.get_texts():
            text.set_parse_math(False)


def _roc(axes: Axes, curves: dict[str, Sequence[Sequence[float]]]) -> None:
    _lines(axes, curves)
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(xlabel="false positive rate", ylabel="true positive rate")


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
        _roc(axes, results["roc"])
    return figure


def _chance(results: Results) -> Figure:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    axes, test = figure.subplots(), results["permutation"]
    axes.hist(test["shuffled_auc"], 20, color="#BBBBBB", label="shuffled")
    for name, each, colour, dashes in zip(
        ("network", "linear"), (results, results["linear"]), COLOURS, _DASHES, strict=False
    ):
        label = f"{name}, p = {test[f'{name}_p']:.3f}"
        axes.axvline(each["rates"]["auc"]["value"], color=colour, linestyle=dashes, label=label)
    axes.set(xlabel="AUC", ylabel="shuffles", xlim=(0, 1.01))
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def _subsets(results: Results) -> Figure:
    """With more than two classes, the mean of their curves."""
    figure, false = Figure(figsize=(7.5, 4.5), layout="constrained"), np.linspace(0, 1, 201)
    curves = {"all": results["roc"], **results["subset_roc"]}
    areas = {"all": results["rates"], **results["subsets"]}
    means = {
        f"{title[:30]}: AUC {areas[title]['auc']['value']:.2f}": [
            [0, *false],
            [0, *np.mean([np.interp(false, *each) for each in by_class.values()], axis=0)],
        ]
        for title, by_class in curves.items()
    }
    _roc(figure.subplots(), dict(means))
    return figure


def _accuracies(rates: dict[str, Results]) -> Figure:
    figure = Figure(figsize=(8, 1 + 0.22 * len(rates)), layout="constrained")
    axes, rows = figure.subplots(), range(len(rates))
    low, value, high = _percentages(list(rates.values()))
    axes.hlines(rows, low, high, color=COLOURS[5])
    axes.plot(value, rows, "o", color=COLOURS[0])
    axes.set_yticks(rows, list(rates), fontsize=9, parse_math=False)
    axes.set(xlabel="accuracy (%)", ylim=(len(rates), -1))
    axes.ticklabel_format(axis="x", useOffset=False)
    return figure


def _percentages(rates: list[Results]) -> np.ndarray:
    """The low ends, the values and the high ends."""
    return np.array([[100 * each[key] for each in rates] for key in ("low", "value", "high")])


def _by_network(rows: list[Results]) -> dict[str, dict[bool, list[Results]]]:
    found: dict[str, dict[bool, list[Results]]] = {}
    for row in rows:
        found.setdefault(row["model"], {}).setdefault(row["pca"], []).append(row)
    return found


def _dropouts(rows: list[Results]) -> Figure:
    networks = _by_network(rows)
    figure = Figure(figsize=(2.5 + 2.8 * len(networks), 3.4), layout="constrained")
    panels = figure.subplots(1, len(networks), sharey=True, squeeze=False)[0]
    for axes, (name, by_pca) in zip(panels, networks.items(), strict=True):
        for pca, own in by_pca.items():
            rates, colour = [row["dropout"] for row in own], COLOURS[pca]
            low, value, high = _percentages([row["rates"]["accuracy"] for row in own])
            axes.fill_between(rates, low, high, color=colour, alpha=0.15, linewidth=0)
            axes.plot(rates, value, "so"[pca] + "-", color=colour, label="with PCA" if pca else "without")
            axes.plot(
                rates,
                [100 * row["training_accuracy"] for row in own],
                "so"[pca] + ":",
                color=colour,
                mfc="white",
            )
        axes.set(title=name, xlabel="dropout")
    panels[0].set_ylabel("accuracy (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure


def _learning(rows: list[Results]) -> Figure:
    networks = _by_network(rows)
    figure = Figure(figsize=(2.5 + 2.8 * len(networks), 5.5), layout="constrained")
    panels = figure.subplots(2, len(networks), sharex=True, sharey=True, squeeze=False)
    for column, (name, by_pca) in zip(panels.T, networks.items(), strict=True):
        for axes, (pca, own) in zip(column, by_pca.items(), strict=True):
            for row, colour in zip(own, itertools.cycle(COLOURS), strict=False):
                epochs, training, test = (
                    np.array(row["learning"][key]) for key in ("epochs", "training", "test")
                )
                axes.plot(epochs, 100 * test, color=colour, label=f"dropout {row['dropout']:g}")
                axes.plot(epochs, 100 * training, ":", color=colour)
            axes.set_title(name + " with PCA" * pca)
    figure.supxlabel("epoch", fontsize=10)
    figure.supylabel("accuracy (%)", fontsize=10)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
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


def _families(results: Results) -> Figure:
    shares = 100 * np.array(results["relevance"]) / (np.sum(results["relevance"]) or 1)
    moments = ((np.arange(shares.shape[1]) + 0.5) * 100 / shares.shape[1]).tolist()
    shown = [each for each in families(results["channels"]) if each]
    figure = Figure(figsize=(10, 0.4 + 3 * len(shown)), layout="constrained")
    for axes, family in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
        sums = {name: shares[members].sum(axis=0) for name, members in family.items()}
        _lines(axes, {f"{name}: {each.sum():.0f} %": [moments, each] for name, each in sums.items()})
        axes.set(xlim=(0, 100), ylim=(0, None), xlabel="% of the curve", ylabel="share (%)")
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

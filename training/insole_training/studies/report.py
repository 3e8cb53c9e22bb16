"""A study's results in sentences, and as one HTML page."""

from collections.abc import Iterable

from matplotlib.figure import Figure

from insole_training.evaluation.metrics import Results
from insole_training.pages import Page, percent, share
from insole_training.studies.chance import SIGNIFICANT
from insole_training.studies.pictures import variant_name

_RATES = {"f1": "F1", "mcc": "MCC", "auc": "AUC"}
_SOURCES = {"timegan": "TimeGAN", "gaussian": "a Gaussian for each class", "real": "the real training trials"}


def headline(results: Results) -> str:
    if "best" in results:
        best = results["best"]
        return f"Best: {variant_name(best)}, with an accuracy of {percent(best['rates']['accuracy'])} %."
    rates = results["rates"]
    text = f"Accuracy: {percent(rates['accuracy'])} %."
    if "majority" in results:
        text += (
            f" A linear model gives {percent(results['linear']['rates']['accuracy'])} %, and always naming "
            f"the largest group {share(results['majority'])} %. {_limit(results)}"
        )
    if own := rates.get("accuracy_with_own_statistics"):
        change = 100 * (own["value"] - results["accuracy"])
        text += f" With each person's own statistics: {percent(own)} %, a change of {change:+.1f} points."
    return text


def _limit(results: Results) -> str:
    """Whether the network, or the data, holds the result back."""
    test, ours, linear = results["permutation"], results["rates"]["auc"], results["linear"]["rates"]["auc"]
    finds, linear_finds = (test[f"{name}_p"] <= SIGNIFICANT for name in ("network", "linear"))
    if not (finds or linear_finds):
        verdict = "Neither finds a difference, so the data is the likely limit."
    elif linear_finds and (not finds or linear["low"] > ours["value"]):
        verdict = "The linear model does better, so the network is the limit."
    elif not linear_finds or ours["low"] > linear["value"]:
        verdict = "The network finds more than the linear model."
    else:
        verdict = "Both find a difference, and do about equally well."
    return (
        f"Against labels shuffled over people, the network's AUC has p = {test['network_p']:.3f} and the "
        f"linear model's p = {test['linear_p']:.3f}. {verdict}"
    )


def page_of(results: Results, pictures: Iterable[tuple[Figure, str, bytes]]) -> Page:
    """Each picture comes with its caption, and drawn."""
    page = Page(f"Study {results['study']}: {results['label']} in {results['data']}")
    for warning in results["warnings"]:
        page.warning(warning)
    page.text(headline(results))
    sizes = f"{results['trials']} trials of {results['people']} people, with the {results['preset']} preset."
    page.text(" ".join([sizes, *results["notes"], "Brackets hold 95 % intervals over people."]))
    if "subsets" in results:
        rows = {
            "all": results["rates"],
            **results["subsets"],
            "all, linear model": results["linear"]["rates"],
        }
        _rates_table(page, "channels", rows, "sensitivity")
    if "models" in results:
        _rates_table(page, "model", {variant_name(row): row["rates"] for row in results["models"]}, "recall")
    if "dropouts" in results:
        _dropout_table(page, results["dropouts"])
    if "synthetic" in results:
        _synthetic_table(page, results["synthetic"])
    for picture in pictures:
        page.figure(*picture)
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


def _dropout_table(page: Page, rows: list[Results]) -> None:
    rates = {"accuracy": "test accuracy", "precision": "precision", "sensitivity": "recall", "f1": "F1"}
    page.table(
        ["model", "training accuracy (%)", *(f"{title} (%)" for title in rates.values())],
        (
            [
                variant_name(row),
                share(row["training_accuracy"]),
                *(percent(row["rates"][key]) for key in rates),
            ]
            for row in rows
        ),
    )


def _synthetic_table(page: Page, scores: Results) -> None:
    page.text(
        "Synthetic trials are good if a judge is right only half of the time in telling them from real ones, "
        "and if models that learn from them alone do as well on the real test trials as with real ones. "
        "A judge who knows the people by their other trials also tells any new person from them."
    )
    page.table(
        [
            "trials from",
            "told from new people's (%)",
            "from known people's (%)",
            "error in predicting the next quarter",
            "an SVM's accuracy (%)",
        ],
        (
            [
                _SOURCES[name],
                share(each.get("told_apart")),
                share(each.get("told_apart_by_trial")),
                f"{each['prediction_error']:.3f}",
                share(each["accuracy"]),
            ]
            for name, each in scores.items()
        ),
    )

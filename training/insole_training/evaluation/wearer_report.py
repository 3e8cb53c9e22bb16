"""The results of the wearer and month protocols as tables, for the page and the terminal."""

from collections.abc import Iterator

from insole_training.evaluation.metrics import Results
from insole_training.pages import Page, percent, share


def wearer_rows(settings: Results, *, interval: bool = True) -> Iterator[list[str]]:
    """Yield the header, and a row for each setting and kind of own wearing."""
    yield [
        "whole wearings (%)",
        "time known",
        "called other",
        "handover",
        "stranger: other",
        "stranger: known",
    ]
    for name, setting in settings.items():
        strangers = [setting["strangers"].get(measure) for measure in ("called_other", "known")]
        for kind, own in (setting["own"] or {"strangers only": {}}).items():
            rates = [
                *(own.get(measure) for measure in ("known_time", "called_other", "handover")),
                *strangers,
            ]
            yield [f"{name}: {kind}", *(percent(each, interval=interval) for each in rates)]


def month_rows(habits: Results, *, interval: bool = True) -> Iterator[list[str]]:
    """Yield the header, and a row for each way of learning."""
    yield ["a modelled month (%)", "named in 15 s", "stranger: known", "stranger: kept", "confirmations"]
    for name, row in habits.items():
        rates = (row.get(measure) for measure in ("named_soon", "strangers_known", "strangers_kept"))
        confirmations = f"{row['confirmations']['value']:.1f}" if row else "-"
        yield [name, *(percent(each, interval=interval) for each in rates), confirmations]


def write_wearer(page: Page, settings: Results) -> None:
    page.heading("Who is wearing the pair")
    page.text(
        "Real walks are cut into bouts of 8 s, with modelled standing and sitting between. The owner's time "
        "counts from 40 s into the wearing. A stranger must be called other within 40 s of walking, and the "
        "name must go within 10 steps of a handover."
    )
    header, *rows = wearer_rows(settings)
    page.table(header, rows)
    for name, setting in settings.items():
        if bins := setting["calibration"]:
            page.heading(f"Calibration: {name}", 3)
            page.table(
                ["state", "confidence", "wearings", "mean confidence", "right"],
                (
                    [
                        each["state"],
                        f"{each['from']} to {each['to']}",
                        str(each["wearings"]),
                        share(each["confidence"]),
                        share(each["right"]),
                    ]
                    for each in bins
                ),
            )


def write_month(page: Page, habits: Results) -> None:
    page.heading("A modelled month")
    page.text(
        "Three people share a home-built pair, with a modelled new fit each day. The gateway learns for two "
        "weeks from the first half of each further walk, and is then tested for two on the second half."
    )
    header, *rows = month_rows(habits)
    page.table(header, rows)

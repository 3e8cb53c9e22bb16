"""The words by which users choose between missing their own people and letting strangers in."""

from typing import Literal

Strictness = Literal["lenient", "normal", "strict"]

# The share of strangers' two-minute walks that may end in an acceptance, whatever the number enrolled.
FALSE_ACCEPTS_A_WALK: dict[Strictness, float] = {"lenient": 0.05, "normal": 0.005, "strict": 0.0005}

"""Where on the sole a sensor sits, by the words that it is named with."""

from collections.abc import Collection

from insole_device.vocabulary.layouts import Position

_METATARSALS = ("met", "meta", "metatarsal", "mt", "mtp", "mth")
_ALONG = {
    **dict.fromkeys(("heel", "rear", "rearfoot", "hind", "hindfoot", "back", "calcaneus"), 0.1),
    **dict.fromkeys(("arch", "midfoot"), 0.42),
    **dict.fromkeys(("ball", "fore", "forefoot", "front", *_METATARSALS), 0.72),
    **dict.fromkeys(("toe", "toes", "hallux"), 0.9),
}
_ACROSS = {
    **dict.fromkeys(("inner", "inside", "in", "medial", "med", "big", "hallux"), 0.25),
    **dict.fromkeys(("mid", "middle", "centre", "center"), 0.5),
    **dict.fromkeys(("outer", "outside", "out", "lateral", "lat", "little", "small"), 0.75),
}
_ALONE = {
    **dict.fromkeys(("mid", "middle"), (0.5, 0.42)),
    **dict.fromkeys(("medial", "inner"), (0.25, 0.68)),
    **dict.fromkeys(("lateral", "outer"), (0.75, 0.64)),
}
PLACE_WORDS = frozenset({*_ALONG, *_ACROSS})


def position_of(words: Collection[str], number: int | None = None) -> Position | None:
    """`number` counts the metatarsal heads, from the inner edge."""
    along = next((_ALONG[word] for word in words if word in _ALONG), None)
    if along is None:
        return next((_ALONE[word] for word in words if word in _ALONE), None)
    if number is not None and 1 <= number <= 5 and any(word in _METATARSALS for word in words):
        return round(0.15 + 0.175 * (number - 1), 3), along
    return next((_ACROSS[word] for word in words if word in _ACROSS), 0.5), along

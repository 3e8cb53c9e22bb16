"""Packed structs, as `[binary]` in the settings describes them."""

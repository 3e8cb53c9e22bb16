"""How each kind of network gets its weights."""

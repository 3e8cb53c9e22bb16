"""Sharing people among gateways: PostgreSQL holds them, and each store is a copy. See docs/site.md."""

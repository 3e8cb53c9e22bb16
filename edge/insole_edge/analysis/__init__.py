"""Walks as tables and arrays, for a notebook. It needs no home and no enrolment; see docs/analysis.md."""

from insole_edge.analysis.auditing import audit
from insole_edge.analysis.walks import Comparison, Walk, compare, read_walk

__all__ = ["Comparison", "Walk", "audit", "compare", "read_walk"]

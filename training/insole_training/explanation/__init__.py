"""Why a network gave its output: sensitivity analysis and layer-wise relevance propagation (LRP)."""

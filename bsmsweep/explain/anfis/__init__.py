"""Adaptive neuro-fuzzy inference (Jang 1993), as Kamilu (2019) applied it to BSM1."""

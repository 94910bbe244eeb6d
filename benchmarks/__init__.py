"""Measurements of surrel. docs/reference/benchmarks.md has the commands and the figures."""

"""Measurements of surrel. docs/benchmarks.md has the commands and the figures."""

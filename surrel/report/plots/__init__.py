"""The report's plots: each module draws those of one topic that apply to a result."""

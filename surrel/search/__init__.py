"""The worst case over a box: found by search, and where g is a formula, proven by bounds."""

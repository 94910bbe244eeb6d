"""Constants and random, fuzzy, interval and evidence variables, with their dependence."""

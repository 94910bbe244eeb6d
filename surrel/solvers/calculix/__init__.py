"""CalculiX: its decks, the output that readers need of them, and its result files."""

"""Stand-ins for a solver's outputs, and the designs that they start from."""

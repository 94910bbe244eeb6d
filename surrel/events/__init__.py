"""What can happen to the structure, as events in standard normal space."""

"""A study: its file, its validation, and the questions that it asks."""

"""The reliability models: each answers one `[analysis]` of one problem."""

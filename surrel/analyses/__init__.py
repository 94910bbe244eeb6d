"""The definitions of reliability: each answers one `[analysis]` of one problem."""

"""Where to run the solver next, how wrong the surrogate may be, and when to stop."""

"""Results for people: the terminal's summary, plots and the HTML report."""

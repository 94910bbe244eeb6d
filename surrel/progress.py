"""How long work tells its caller what it is doing."""


class Progress:
    """Silent by default; the terminal's subclass draws on standard error."""

    def say(self, message: str) -> None:
        """Report one finished step."""

    def runs(self, done: int, total: int, failed: int) -> None:
        """Report how far a batch of solver runs is; called with `done = 0` at its start."""

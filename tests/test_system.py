"""The branches for other systems, as far as Linux can play them. `.ci/wine` runs the real ones."""

import fcntl
import sys

from surrel import system


def test_macos_syncs_through_the_drive_cache(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: calls.append(command))
    with (tmp_path / "file").open("wb") as file:
        system.sync(file)
    assert calls == [51]


def test_windows_quotes_with_double_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert system.quoted(r"C:\my decks\a.toml") == r'"C:\my decks\a.toml"'

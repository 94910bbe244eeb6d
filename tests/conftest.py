import importlib.util
import os
import shutil

import pytest
from hypothesis import settings

import surrel
from surrel.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(name): needs this program or Python module")
    config.addinivalue_line("markers", "long: too slow for every change; run with -m long")
    config.addinivalue_line("markers", "oldest: CI also runs it on the oldest allowed versions")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for name in mark.args:
            if not (shutil.which(name) or importlib.util.find_spec(name)):
                (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")


@pytest.fixture
def cli(capfd, monkeypatch, tmp_path):
    """Run a command in a scratch folder; gives its exit status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return (stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def run():
    """Run a study from Python, with its solver's runs kept in memory."""
    return lambda **tables: surrel.Study(**{"run": {"cache": False}, **tables}).run()

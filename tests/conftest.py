import importlib.util
import os
import shutil

import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(name): needs this program or Python module")


def pytest_runtest_setup(item):
    for mark in item.iter_markers("needs"):
        for name in mark.args:
            if not (shutil.which(name) or importlib.util.find_spec(name)):
                (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")

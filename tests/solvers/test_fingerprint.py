import functools
import shutil
import subprocess
import sys

import numpy as np
import pytest

from surrel.solvers.fingerprint import callable_digest

FILES = {
    "model.py": "import helper\ndef f(x):\n    return helper.g(x)\n",
    "helper.py": "def g(x):\n    from parts.deep import K\n    return K * x\n",
    "parts/deep.py": "K = 2\n",
    "in.txt": "{{ x }}\n",
    "table.dat": "1\n",
    "deck.inp": "*INCLUDE, INPUT=mesh/a.inp\n{{ x }}\n*FREQUENCY\n",
    "mesh/a.inp": "*include,input=b.inp\n",
    "mesh/b.inp": "*NODE\n",
    "bin/solver": "#!/bin/sh\n",
    "notes.txt": "unrelated\n",
}
SCRIPTS = {"model.py", "helper.py", "parts/deep.py"}
KINDS = {
    "python": ({"python": "model.py:f", "files": ["table.dat"]}, {*SCRIPTS, "table.dat"}),
    "command": (
        {"command": ["solver", "model.py"], "templates": ["in.txt"]},
        {*SCRIPTS, "in.txt", "bin/solver"},
    ),
    "calculix": (
        {"calculix": "deck.inp", "executable": "solver", "outputs": {"y": {"read": "frequency"}}},
        {"deck.inp", "mesh/a.inp", "mesh/b.inp", "bin/solver"},
    ),
}


@pytest.fixture
def fingerprint(study, monkeypatch):
    for name, text in FILES.items():
        study.write(name, text)
    (study.folder / "bin/solver").chmod(0o755)
    monkeypatch.setenv("PATH", str(study.folder / "bin"), prepend=":")
    return lambda **settings: study.solver(wanted=["y"], **settings).fingerprint


@pytest.mark.parametrize("kind", KINDS)
def test_exactly_the_files_of_the_solver_change_it(study, fingerprint, kind):
    settings, expected = KINDS[kind]
    before, noticed = fingerprint(**settings), set()
    for name, text in FILES.items():
        study.write(name, text + "#\n")
        if fingerprint(**settings) != before:
            noticed.add(name)
        study.write(name, text)
    assert noticed == expected


@pytest.mark.parametrize("kind", KINDS)
def test_moving_a_study_or_changing_its_patience_keeps_it(study, fingerprint, kind):
    settings, _ = KINDS[kind]
    before = fingerprint(**settings)
    study.folder = shutil.copytree(study.folder, study.folder.with_name("elsewhere"))
    assert fingerprint(**settings, timeout=5, retries=2, on_failure="fails") == before
    assert fingerprint(**settings, version="2") != before


def test_arguments_and_readers_change_it(fingerprint):
    variants = [
        {"command": ["solver"]},
        {"command": ["solver", "--fine"]},
        {"command": ["solver"], "outputs": {"y": {"regex": "(.)"}}},
        {"command": ["solver"], "outputs": {"y": {"regex": "(.)", "valid": [0, 1]}}},
    ]
    assert len({fingerprint(**settings) for settings in variants}) == len(variants)


def test_a_callable_is_known_by_its_code_and_data():
    def scaled(factor):
        return lambda x: factor * x

    def defined(source):
        exec(source, space := {})
        return space["f"]

    def every():
        functions = [scaled(2), scaled(3), scaled(np.ones(2)), scaled(np.zeros(2))]
        functions += [functools.partial(scaled, k) for k in (1, 2)]
        functions += [defined(f"K = {k}\ng = lambda: K\nf = lambda x: g() * x") for k in (1, 2)]
        return [callable_digest(function) for function in functions]

    assert len(set(every())) == 8
    assert every() == every()


def test_a_callable_keeps_it_between_processes():
    source = (
        "import numpy as np\nfrom surrel.solvers.fingerprint import callable_digest\n"
        "names = {'a', 'b', 'c'}\nprint(callable_digest(lambda x: np.sin(x) * len(names)))"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", "\n" * shift + source]) for shift in (0, 3)
    )
    assert first == second

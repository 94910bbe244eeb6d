"""Ask and tell."""

import csv
import io

import numpy as np
import pytest

from surrel.campaign import RunsNeeded, Told
from surrel.errors import InputError

POINTS = np.array([[23.456789012345, 200123.456789], [24.1111111111, 190000.987654]])


@pytest.fixture
def campaign(lab):
    lab.solver = {"external": True, "inputs": ["h", "E"], "outputs": ["y"]}
    with lab.campaign(["E", "h"]) as campaign:
        yield campaign


@pytest.fixture
def tell(lab, campaign):
    def tell(text, encoding="utf-8", replace=False):
        (lab.folder / "results.csv").write_bytes(text.encode(encoding))
        return campaign.tell(lab.folder / "results.csv", replace)

    return tell


def ask(campaign):
    with pytest.raises(RunsNeeded) as needed:
        campaign.evaluate(POINTS, "design")
    return campaign.ask(needed.value).splitlines()


def test_results_may_come_back_in_parts(campaign, tell):
    header, first, second = ask(campaign)
    assert header == "h,E,y"
    assert tell(f"{header}\n{first}\n{second}7\n") == Told(1, 0, 0, 1)
    assert ask(campaign) == [header, first]
    assert tell(f"{header}\n{first}failed\n{second}7\n") == Told(0, 1, 1, 0)
    runs = campaign.evaluate(POINTS)
    np.testing.assert_array_equal(runs.outputs[:, 0], [np.nan, 7])
    assert runs.purposes == ("design", "design")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheet_may_round_and_rearrange_the_points(campaign, tell, encoding):
    ask(campaign)
    text = "Läufe;;\r\n;;\r\nY;E;h\r\n2,5;190001;24,1111\r\n1,5;2,0012E+05;23,4568\r\n"
    assert tell(text, encoding) == Told(2, 0, 0, 0)
    assert campaign.evaluate(POINTS).outputs[:, 0].tolist() == [1.5, 2.5]


def test_results_that_nobody_asked_for_are_runs_of_their_own(campaign, tell):
    ask(campaign)
    assert tell("h,E,y\n23,200000,1\n") == Told(1, 0, 0, 2)
    assert campaign.known().inputs.tolist() == [[23, 200000]]


def test_a_slip_is_queried_and_can_be_corrected(lab, campaign, tell):
    text = "h,E,y\n1,1,18\n2,1,19\n3,1,20304\n4,1,21\n5,1,22\n"
    assert "line 4: y = 20304 lies far" in tell(text).warnings[0]
    mended = text.replace("20304", "20.304").replace("22", "failed")
    with pytest.raises(InputError, match=r"line 4.*--replace"):
        tell(mended)
    assert tell(mended, replace=True) == Told(1, 1, 3, 0)
    for _ in ("from the journal", "from the file"):
        with lab.campaign(["E", "h"]) as reopened:
            runs = reopened.known()
        np.testing.assert_array_equal(runs.outputs[:, 0], [18, 19, 21, 20.304, np.nan])
        assert runs.reasons[3] == "replaces y = 20304.0"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h,E,y\n1,1,1\n2,2,oops\n", "line 3, column y"),
        ("h,E,y\n1,1,1\n1,1,2\n", "line 3: y is 2.0, but the same point already has 1.0"),
        ("h,y\n1,1\n", "no column 'E'"),
        ("h,E,y\n1,1,\n", "holds no result"),
    ],
)
def test_a_faulty_file_stores_nothing(campaign, tell, text, message):
    with pytest.raises(InputError, match=message):
        tell(text)
    assert len(campaign.known()) == 0


@pytest.mark.parametrize("run", [{"keep": True}, {"slurm": {}}, {"cache": False}], ids=str)
def test_run_keys_that_cannot_apply_are_refused(lab, campaign, run):
    with pytest.raises(InputError, match=f"run.{next(iter(run))}"):
        lab.campaign(["E", "h"], **run)


def test_an_export_is_safe_in_a_spreadsheet_and_can_be_told(lab):
    def f(x):
        if x == 0:
            raise ValueError("a;=1+1")
        return 1 / x

    lab.solver = {"python": f}
    with lab.campaign() as campaign:
        campaign.evaluate([[3], [0]], "=design")
        text = campaign.export()
    _, failed = csv.DictReader(io.StringIO(text))
    assert (failed["reason"], failed["purpose"]) == ("ValueError: a;'=1+1", "'=design")
    (lab.folder / "all.csv").write_text(text, encoding="utf-8")
    with lab.campaign(cache="other.h5") as campaign:
        assert campaign.tell(lab.folder / "all.csv") == Told(1, 1, 0, 0)
        np.testing.assert_array_equal(campaign.known().outputs[:, 0], [1 / 3, np.nan])

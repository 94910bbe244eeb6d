"""The kinds of table that define a variable."""

from surrel.files.cells import Wanted

MAX_POINTS = 2000

TESTS = Wanted(["value"], by_place=True)
INTERVALS = Wanted(["lo", "hi"], by_place=True, alike=["lo", "hi"])
EVIDENCE = Wanted(["lo", "hi", "mass"], by_place=True, alike=["lo", "hi"])
POINTS = Wanted(
    ["x", "y", "z"], by_place=True, partly=True, alike=["x", "y", "z"], most_rows=MAX_POINTS,
    cure="let neighbouring elements share a point",
)  # fmt: skip

"""Single flipped bits in a cache and a saved surrogate: `python -m benchmarks.damage [FLIPS]`."""

import random
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import surrel
from surrel.campaign.cache import Cache
from surrel.campaign.records import Run

AT = {"h": 230.0, "q": 290.0}


def tip(h: float, q: float) -> float:
    return 1e6 * q / h**3


def make(folder: Path) -> None:
    """`evaluations.h5` with 40 runs and more, and `surrogate.h5`."""
    variables = {"h": surrel.Normal(240, 9), "q": surrel.Normal(260, 26)}
    study = surrel.Study(variables=variables, solver=tip, failure="24 - tip", folder=folder)
    study.campaign(runs=40)
    surrel.save_surrogate(study.run().surrogate, folder / "surrogate.h5")


def flipped(data: bytes, count: int, seed: int) -> Iterator[bytes]:
    chance = random.Random(seed)
    for _ in range(count):
        harmed = bytearray(data)
        harmed[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        yield bytes(harmed)


def runs_in(path: Path) -> dict[str, list[Run]]:
    cache, found = Cache(path), {}
    for fingerprint, about in cache.index().items():
        with cache.reading(fingerprint, about) as series:
            found[fingerprint] = series.ordered()
    return found


def cache_outcome(harmed: bytes, runs: dict[str, list[Run]], folder: Path) -> str:
    (path := Path(tempfile.mkdtemp(dir=folder), "evaluations.h5")).write_bytes(harmed)
    try:
        outcome = "same runs" if runs_in(path) == runs else "OTHER RUNS"
    except surrel.InputError as error:
        rescues = [runs_in(each) for each in path.parent.glob("*.rescued-*.h5")]
        saved = "all runs saved" if rescues == [runs] else "some saved" if rescues else "none saved"
        outcome = f"refused, {saved}" if "damaged" in str(error) else f"UNCLEAR: {error}"
    return outcome if path.read_bytes() == harmed else "OVERWRITTEN"


def surrogate_outcome(harmed: bytes, expected: float, folder: Path) -> str:
    (path := folder / "harmed.h5").write_bytes(harmed)
    try:
        found = surrel.load_surrogate(path).predict(AT)["tip"]
    except surrel.InputError as error:
        return "refused" if "damaged" in str(error) else f"UNCLEAR: {error}"
    return "same prediction" if found == expected else "OTHER PREDICTION"


def main(count: int = 500) -> None:
    with tempfile.TemporaryDirectory() as name:
        make(folder := Path(name))
        cache, saved = folder / "evaluations.h5", folder / "surrogate.h5"
        runs, expected = runs_in(cache), surrel.load_surrogate(saved).predict(AT)["tip"]
        harmed = flipped(saved.read_bytes(), count, 0)
        print("surrogate", dict(Counter(surrogate_outcome(x, expected, folder) for x in harmed)))
        harmed = flipped(cache.read_bytes(), count, 0)
        print("cache", dict(Counter(cache_outcome(x, runs, folder) for x in harmed)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

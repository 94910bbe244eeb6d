"""A reader's value, from the files of a finished job and the deck as it ran."""

import contextlib
import functools
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from surrel.arrays import UNBOUNDED, Array
from surrel.solvers.base import STDOUT, RunFailed
from surrel.solvers.calculix import clamps
from surrel.solvers.calculix.dat import FACTORS, FREQUENCIES, Block, Dat
from surrel.solvers.calculix.deck import JOB, PREFIX, Deck, Step
from surrel.solvers.calculix.frames import Frame, nodal_frames, printed_frames
from surrel.solvers.calculix.frd import Frd
from surrel.solvers.calculix.frequencies import chosen_frequency, printed_modes
from surrel.solvers.calculix.log import last_increments
from surrel.solvers.calculix.mesh import Mesh
from surrel.solvers.calculix.targets import Target, passed_over, resolve
from surrel.solvers.measures import measure
from surrel.solvers.outputs import Reader
from surrel.solvers.readers import badness, is_worse, reduce, result_text

# For each buckling step, the job to read and the scale of its load; null if it does not buckle.
BUCKLING = "buckling.json"
# The job without TIME POINTS, which has every increment.
EVERY_INCREMENT = f"{JOB}-all"
# The .sta file has six digits.
_TIME_DIGITS = 2e-5
# The .frd file rounds most times to six digits.
_WRITTEN_TIME = 6e-6


class Results:
    def __init__(self, folder: Path, collapsed: bool = False, job: str = JOB) -> None:
        self.folder, self.collapsed, self.job = folder, collapsed, job
        self.increments = last_increments(folder / f"{job}.sta")
        # Warnings about the latest reading, each the rest of a sentence that starts with its name.
        self.notes: list[str] = []

    @functools.cached_property
    def deck(self) -> Deck:
        return Deck((self.folder / f"{self.job}.inp").read_text(encoding="latin-1"))

    @functools.cached_property
    def mesh(self) -> Mesh:
        return Mesh(self.deck)

    @functools.cached_property
    def dat(self) -> Dat:
        return Dat(self.folder / f"{self.job}.dat")

    @functools.cached_property
    def frd(self) -> Frd:
        frd = Frd(self.folder / f"{self.job}.frd")
        if not (frd.is_whole or self.collapsed):
            raise RunFailed(f"{frd.path.name} is cut short; check that the disk is not full")
        return frd

    def read(self, reader: Reader) -> float:
        target, self.notes = resolve(self.deck, self.mesh, reader), []
        by_kind: dict[str | None, Callable[[Target], float]] = {
            "frequency": self._frequency,
            "buckling-factor": self._buckling_factor,
            "load-factor": self._load_factor,
        }
        try:
            return by_kind.get(reader.read, self._field)(target)
        except (ValueError, IndexError) as error:
            raise RunFailed(f"the {reader.read} in the results is unreadable: {error}") from None

    def _tables(self, title: str, step: Step) -> list[Block]:
        blocks = [block for block in self.dat.blocks if block.title == title]
        if sum(each.kind == step.kind for each in self.deck.steps) == 1:
            return blocks
        return [block for block in blocks if block.step == step.number]

    def factors(self, step: Step) -> list[float]:
        """The factors of a buckling step, as they were printed."""
        blocks = self._tables(FACTORS, step)
        return [row[1] for block in blocks for row in self.dat.table(block, 1)[1]]

    def _confirmed(self, step: Step) -> tuple["Results", float] | None:
        found = json.loads(result_text(self.folder, BUCKLING))
        if str(step.number) not in found:
            raise RunFailed(f"{step.title} was not solved under a second load")
        entry = found[str(step.number)]
        return entry and (Results(self.folder, job=entry["job"]), entry["scale"])

    def _buckling_factor(self, target: Target) -> float:
        return min(self._step_factor(step, target.reader.mode or 1) for step in target.steps)

    def _step_factor(self, step: Step, mode: int) -> float:
        if (confirmed := self._confirmed(step)) is None:
            return UNBOUNDED
        factors = sorted(factor for factor in confirmed[0].factors(step) if factor > 0)
        if mode > len(factors):
            raise RunFailed(f"CalculiX printed no mode {mode}, but {len(factors)} positive "
                            "factors; ask for more modes in the deck")  # fmt: skip
        return factors[mode - 1] * confirmed[1]

    def _frequency(self, target: Target) -> float:
        return min(self._step_frequency(step, target.reader) for step in target.steps)

    def _step_frequency(self, step: Step, reader: Reader) -> float:
        rows = printed_modes(self.dat, self._tables(FREQUENCIES, step), reader)
        return chosen_frequency(rows, reader, self.deck, self.mesh, step, self.notes)

    def _load_factor(self, target: Target) -> float:
        (step,) = target.steps
        if not self.collapsed or any(number > step.number for number in self.increments):
            return 1.0
        last = self.increments.get(step.number)
        return min(last.step_time / step.period, 1.0) if last else 0.0

    def _field(self, target: Target) -> float:
        reader, results = target.reader, self
        if target.steps[0].kind == "buckling":
            if (confirmed := self._confirmed(target.steps[0])) is None:
                raise RunFailed("the structure does not buckle, so it has no mode shape")
            results = confirmed[0]
        frames = results._frames(target)
        if reader.time == "all" and (self.folder / f"{EVERY_INCREMENT}.inp").exists():
            frames += Results(self.folder, self.collapsed, EVERY_INCREMENT)._frames(target)
        elif reader.mode:
            frames = frames[-1:]
        elif reader.time is None:
            ends = list({frame.step: frame for frame in frames}.values())
            value = _reduced(ends, target)
            self._warn_of_worse(value, ends, frames, target)
            return value
        elif reader.time != "all":
            frames = _at_time(frames, reader.time)
        return _reduced(frames, target)

    def _warn_of_worse(
        self, value: float, ends: list[Frame], frames: list[Frame], target: Target
    ) -> None:
        """Note the worst of the earlier steps and increments, if it is worse than `value`."""
        others = [frame for frame in frames if frame not in ends]
        for step in passed_over(self.deck, target):
            with contextlib.suppress(RunFailed):  # the step did not print the quantity
                others += self._frames(replace(target, steps=[step]))
        how, found = target.reader.reduction, [(value, ends[0])]
        for frame in others:
            with contextlib.suppress(RunFailed):  # the set had no elements at that time
                found.append((_reduced([frame], target), frame))
        worst, frame = max(reversed(found), key=lambda pair: badness(pair[0], how))
        if is_worse(worst, value, how):
            is_end = not any(o.step == frame.step and o.time > frame.time for o in others + ends)
            when = f"{'frequency' if frame.harmonic else 'time'} {frame.time:g}"
            where = f"at the end of step {frame.step}" if is_end else f"at {when}"
            cure = f'{"step" if is_end else "time"} = "all"'
            self.notes.append(f"is read as {value:.4g}, but is {worst:.4g} {where}; to judge the "
                              f"worst, add {cure} to its reader")  # fmt: skip

    def _frames(self, target: Target) -> list[Frame]:
        frames = []
        for step in target.steps:
            last = self.increments.get(step.number)
            if self.collapsed and last is None and step.number > max(self.increments, default=0):
                break
            if target.source == "dat":
                own = self._printed(target, step)
            else:
                limit = last.number if last and self.collapsed else None
                own = nodal_frames(self.frd, self.deck, self.mesh, target, step, limit)
            if not own:
                what = f"mode {target.reader.mode}" if target.reader.mode else target.reader.read
                raise RunFailed(f"CalculiX wrote no {what} in {step.title}{self._written(step)}")
            if last and step.kind in ("static", "dynamic", "thermal", "coupled"):
                _require_end(own[-1].time, last.total_time, step)
            frames += [frame._replace(step=step.number) for frame in own]
        if not frames:
            raise RunFailed(f"the structure collapsed before {target.steps[0].title} had a result")
        return frames

    def _printed(self, target: Target, step: Step) -> list[Frame]:
        frames = partial(printed_frames, self.dat, self.deck, self.mesh, step=step)
        is_doubtful = target.reader.read == "reaction" and self._has_clamp_fault
        if not (is_doubtful and clamps.needs_correction(self.deck, self.mesh, target)):
            return frames(target)
        pairs = zip(frames(target), frames(clamps.whole_model(target)), strict=True)
        return [own._replace(rows=partial(_less, own, error)) for own, error in pairs]

    @functools.cached_property
    def _has_clamp_fault(self) -> bool:
        return clamps.has_fault(result_text(self.folder, STDOUT))

    def _written(self, step: Step) -> str:
        blocks = [block for block in self.dat.blocks if block.step == step.number]
        if modes := sorted({block.mode for block in blocks if block.mode}):
            return f"; it has modes {modes[0]} to {modes[-1]}"
        titles = {b.title for b in blocks if b.set and not b.set.startswith(PREFIX)}
        return f"; it has {', '.join(sorted(titles))}" if titles else ""


def _less(frame: Frame, other: Frame) -> Iterator[Array]:
    """One row: the sum of a frame's rows, less that of another's."""
    own, others = (np.sum([rows.sum(axis=0) for rows in f.rows()], axis=0) for f in (frame, other))
    yield (own - others)[None]


def _reduced(frames: list[Frame], target: Target) -> float:
    how = target.reader.reduction
    values = [reduce(_measured(frame, target), how) for frame in frames]
    if how == "sum":  # of the sums at each time, the largest in size
        return math.nan if np.isnan(values).any() else max(values, key=abs)
    return reduce(values, how) if len(values) > 1 else values[0]


def _require_end(written: float, reached: float, step: Step) -> None:
    if not math.isclose(written, reached, rel_tol=_TIME_DIGITS):
        raise RunFailed(f"the results of {step.title} end at time {written:g}, but the step at "
                        f"{reached:g}; the file may be cut short")  # fmt: skip


def _at_time(frames: list[Frame], time: float) -> list[Frame]:
    nearest = min((frame.time for frame in frames), key=lambda each: abs(each - time))
    close = math.isclose(nearest, time, rel_tol=_WRITTEN_TIME)
    found = [frame for frame in frames if close and frame.time == nearest]
    if len({frame.harmonic for frame in found}) > 1:
        raise RunFailed(f"{time:g} is both a time and a frequency of the deck; give 'step'")
    if not found:
        near = sorted(sorted({each.time for each in frames}, key=lambda t: abs(t - time))[:6])
        raise RunFailed(f"nothing was written at time {time:g}; the nearest times are "
                        f"{', '.join(f'{each:.7g}' for each in near)}")  # fmt: skip
    return found[-1:]


def _measured(frame: Frame, target: Target) -> Array:
    reader = target.reader
    chunks: Iterator[Array] | list[Array] = frame.rows()
    if reader.read == "reaction" and reader.reduction == "sum":  # forces add as vectors
        sums = [rows.sum(axis=0) for rows in chunks]
        chunks = [np.sum(sums, axis=0)[None]] if sums else []
    values = [_measure(rows, reader) for rows in chunks if len(rows)]
    if not values and reader.read == "contact-pressure":  # the contact is open
        return np.zeros(1)
    if not values:
        raise RunFailed(f"CalculiX wrote no {reader.read} for set {target.set}; it is empty")
    return np.concatenate(values)


def _measure(rows: Array, reader: Reader) -> Array:
    if reader.read == "section-force":
        return _section_part(rows, reader.part)
    return measure(rows, reader.part or "x")


def _section_part(rows: Array, part: str) -> Array:
    """Each row has the force, the moment about the section's centre, and the section's normal."""
    force, moment, normal = rows[:, :3], rows[:, 3:6], rows[:, 6:].real
    vector = moment if part in ("torque", "moment") else force
    along = (vector * normal).sum(axis=1, keepdims=True)
    if part in ("normal", "torque"):
        return measure(along, "x")
    if part in ("shear", "moment"):
        return measure(vector - along * normal, "magnitude")
    return measure(force, part)

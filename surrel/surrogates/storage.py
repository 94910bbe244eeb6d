"""A fitted surrogate as an HDF5 file of plain arrays. docs/reference/cache.md has the layout."""

import inspect
import io
from pathlib import Path
from typing import Any

import numpy as np

from surrel.compat.surrogates import read_format_1
from surrel.errors import InputError
from surrel.files import sealed
from surrel.files.text import read_bytes
from surrel.files.writing import replace_files
from surrel.surrogates.border import Border
from surrel.surrogates.ensemble import Ensemble, Member
from surrel.surrogates.envelope import Envelope
from surrel.surrogates.hinges import Hinge
from surrel.surrogates.jumps import Jump
from surrel.surrogates.kriging import Kernel, Kriging
from surrel.surrogates.piecewise import Piecewise
from surrel.surrogates.poles import Pole
from surrel.surrogates.projection import Projected, Projection
from surrel.surrogates.steps import Stepped
from surrel.surrogates.surrogate import Surrogate
from surrel.surrogates.transforms import Scaling, Warp

FORMAT = 2
_KIND = "surrel surrogate"
_MAX_BYTES = 2**31
# For each tag in a file: the class, and the stored name of each argument of its constructor, in
# order. Users' files hold these words, so they stay when a class or an argument is renamed.
_PARTS: dict[str, tuple[type, str]] = {
    "Border": (Border, "scaling kriging score unit"),
    "Ensemble": (Ensemble, "members score is_smooth needs_audit"),
    "Envelope": (Envelope, "parts sign"),
    "Hinge": (Hinge, "latent whole fitted sign pole level"),
    "Jump": (Jump, "border lower upper above gap"),
    "Kernel": (Kernel, "shape lengths local linear quadratic squares offset nugget"),
    "Kriging": (Kriging, "kernel x y noise"),
    "Member": (Member, "scaling warp kriging weight width doubted"),
    "Piecewise": (Piecewise, "whole pieces sign labels"),
    "Pole": (Pole, "latent sign least"),
    "Projected": (Projected, "projection model"),
    "Projection": (Projection, "logs centre matrix bounds"),
    "Scaling": (Scaling, "bounds logs"),
    "Stepped": (Stepped, "latent step origin levels"),
    "Warp": (Warp, "mean std bend"),
}
_TAGS = {kind: tag for tag, (kind, _) in _PARTS.items()}


def save_surrogate(surrogate: Surrogate, path: str | Path) -> None:
    """Write `surrogate` to `path`. Only an earlier surrogate is ever overwritten."""
    path, draft = Path(path), sealed.Draft()
    if path.exists():
        load_surrogate(path)
    with draft.opened(track_order=True) as file:
        file.attrs.update(kind=_KIND, format=FORMAT, inputs=list(surrogate.inputs))
        file.create_group("fixed").attrs.update(surrogate.fixed)
        outputs = file.create_group("outputs", track_order=True)
        for name, model in surrogate.models.items():
            _write_part(outputs.create_group(name), model)
    try:
        replace_files({path: draft.sealed()})
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None


def _write_part(group: Any, part: object) -> None:
    """A group with the arguments that make the part again; a list's are named by their place."""
    if isinstance(part, list):
        values = {str(index): each for index, each in enumerate(part)}
    else:
        group.attrs["part"] = tag = _TAGS[type(part)]
        values = {name: getattr(part, argument) for name, argument in _arguments(tag).items()}
    for name, value in values.items():
        if isinstance(value, (list, *_TAGS)):
            _write_part(group.create_group(name), value)
        elif value is not None:
            (group if isinstance(value, np.ndarray) else group.attrs)[name] = value


def _read_part(group: Any) -> Any:
    if hasattr(group, "shape"):
        return group[()]
    values = {**group.attrs, **{name: _read_part(each) for name, each in group.items()}}
    if "part" not in values:
        return [values[str(index)] for index in range(len(values))]
    arguments = _arguments(tag := values.pop("part"))
    return _PARTS[tag][0](**{arguments[name]: value for name, value in values.items()})


def _arguments(tag: str) -> dict[str, str]:
    """The present name of each argument of a part's constructor, by its stored name."""
    kind, stored = _PARTS[tag]
    return dict(zip(stored.split(), inspect.signature(kind).parameters, strict=True))


def load_surrogate(path: str | Path) -> Surrogate:
    """Read a surrogate that `save_surrogate` wrote. Nothing in the file is executed."""
    import h5py

    try:
        with h5py.File(io.BytesIO(_proven(Path(path))), "r") as file:
            if file.attrs["kind"] != _KIND:
                raise KeyError("kind")
            if file.attrs["format"] > FORMAT:
                raise InputError(f"{path}: written by a newer surrel; upgrade to read it")
            read = read_format_1 if file.attrs["format"] == 1 else _read_part
            models = {name: read(group) for name, group in file["outputs"].items()}
            fixed = {name: float(value) for name, value in file["fixed"].attrs.items()}
            return Surrogate(tuple(file.attrs["inputs"]), models, fixed)
    except (OSError, LookupError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: this is no saved surrogate; check the file's name") from None


def _proven(path: Path) -> bytes:
    """The file's content, if its seal holds. One without a seal is read in another process."""
    data = read_bytes(path, _MAX_BYTES)
    if sealed.is_whole(data):
        return data
    if sealed.is_foreign(data):
        raise ValueError(path)
    try:
        content, is_complete = sealed.rebuilt(data) if sealed.is_unsealed(data) else (None, False)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error}); check the installation") from None
    if not (content and is_complete):
        raise InputError(
            f"{path} is damaged, or another program or a newer surrel has altered it; restore it "
            "from a backup, or remove it and save it again from its study, whose runs are cached"
        )
    return content

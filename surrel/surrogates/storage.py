"""A fitted surrogate as an HDF5 file of plain arrays. docs/python.md describes the layout."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from surrel.errors import InputError
from surrel.surrogates.ensemble import Ensemble, Member
from surrel.surrogates.hinges import Hinge, Model
from surrel.surrogates.kriging import SHAPES, Kernel, Kriging
from surrel.surrogates.piecewise import Piecewise
from surrel.surrogates.surrogate import Surrogate
from surrel.surrogates.transforms import Scaling, Warp

# Format 2 adds hinges. A file without one is still written as format 1, which older versions read.
FORMAT = 2
_KIND = "surrel surrogate"


def save_surrogate(surrogate: Surrogate, path: str | Path) -> None:
    """Write `surrogate` to `path`. Only an earlier surrogate is ever overwritten."""
    import h5py

    path = Path(path)
    if path.exists():
        load_surrogate(path)
    hinged = any(isinstance(model, Hinge) for model in surrogate.models.values())
    draft = path.with_name(path.name + ".new")
    try:
        with h5py.File(draft, "w", track_order=True) as file:
            file.attrs.update(
                kind=_KIND, format=FORMAT if hinged else 1, inputs=list(surrogate.inputs)
            )
            file.create_group("fixed").attrs.update(surrogate.fixed)
            outputs = file.create_group("outputs", track_order=True)
            for name, model in surrogate.models.items():
                _write_model(outputs.create_group(name), model)
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise InputError(f"{path}: cannot be written ({error}); choose another place") from None


def _write_model(group: Any, model: Model) -> None:
    if isinstance(model, Hinge):
        group["fitted"] = model.fitted
        group.attrs.update(sign=model.sign, pole=model.pole)
        _write_model(group.create_group("whole"), model.whole)
        _write_model(group.create_group("latent"), model.latent)
    elif isinstance(model, Piecewise):
        group["labels"], group.attrs["sign"] = model.labels, model.sign
        _write_model(group.create_group("whole"), model.whole)
        for index, piece in enumerate(model.pieces):
            _write_model(group.create_group(f"pieces/{index}"), piece)
    else:
        for index, member in enumerate(model.members):
            _write(group.create_group(str(index)), member)


def _write(group: Any, member: Member) -> None:
    group["x"], group["y"] = member.kriging.x, member.kriging.y
    group["bounds"] = member.scaling.bounds
    group.attrs.update(logs=member.scaling.logs, weight=member.weight, width=member.width)
    group.create_group("kernel").attrs.update(asdict(member.kriging.kernel))
    group.create_group("warp").attrs.update(asdict(member.warp))


def load_surrogate(path: str | Path) -> Surrogate:
    """Read a surrogate that `save_surrogate` wrote. Nothing in the file is executed."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if file.attrs["kind"] != _KIND:
                raise KeyError("kind")
            if file.attrs["format"] > FORMAT:
                raise InputError(f"{path}: written by a newer surrel; upgrade to read it")
            models = {name: _read_model(group) for name, group in file["outputs"].items()}
            fixed = {name: float(value) for name, value in file["fixed"].attrs.items()}
            return Surrogate(tuple(file.attrs["inputs"]), models, fixed)
    except (OSError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: this is no saved surrogate; check the file's name") from None


def _read_model(group: Any) -> Model:
    def ensemble(members: Any) -> Ensemble:
        return Ensemble([_read(members[key]) for key in sorted(members)])

    if "latent" in group:
        parts = ensemble(group["latent"]), ensemble(group["whole"]), np.array(group["fitted"])
        return Hinge(*parts, int(group.attrs["sign"]), float(group.attrs["pole"]))
    if "pieces" not in group:
        return ensemble(group)
    pieces = [ensemble(group["pieces"][key]) for key in sorted(group["pieces"])]
    return Piecewise(
        ensemble(group["whole"]), pieces, int(group.attrs["sign"]), np.array(group["labels"])
    )


def _read(group: Any) -> Member:
    kernel = Kernel(**group["kernel"].attrs)
    if kernel.shape not in SHAPES:
        raise ValueError(kernel.shape)
    return Member(
        Scaling(np.array(group["bounds"]), bool(group.attrs["logs"])),
        Warp(**group["warp"].attrs),
        Kriging(kernel, np.array(group["x"]), np.array(group["y"])),
        float(group.attrs["weight"]),
        float(group.attrs["width"]),
    )

"""Saved surrogates of format 1, whose outputs are smooth or have kinks."""

from typing import Any

import numpy as np

from surrel.surrogates.ensemble import Ensemble, Member
from surrel.surrogates.kriging import SHAPES, Kernel, Kriging
from surrel.surrogates.output import OutputModel
from surrel.surrogates.piecewise import Piecewise
from surrel.surrogates.transforms import Scaling, Warp


def read_format_1(group: Any) -> OutputModel:
    """The model of the output that this HDF5 group holds."""

    def ensemble(members: Any) -> Ensemble:
        return Ensemble([_member(members[key]) for key in sorted(members)])

    if "pieces" not in group:
        return ensemble(group)
    pieces = [ensemble(group["pieces"][key]) for key in sorted(group["pieces"])]
    return Piecewise(
        ensemble(group["whole"]), pieces, int(group.attrs["sign"]), np.array(group["labels"])
    )


def _member(group: Any) -> Member:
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

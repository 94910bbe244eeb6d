"""Turns a sample toward the failure region, for problems with very many inputs."""

import numpy as np
from scipy.linalg.blas import dger

from surrel.arrays import Array


def turn(u: Array, axis: Array) -> None:
    """Reflect columns of standard normals in place, so that their first coordinate lies on `axis`.

    They stay standard normal. Quasi-random points are spread evenly in their first coordinates
    only, and this puts the most even one in the direction that decides failure.
    """
    if length := np.linalg.norm(axis):
        normal = axis / length
        normal[0] += np.copysign(1, normal[0])
        # This is u -= 2 n nᵀu / nᵀn, without a second array of the size of u.
        dger(-2 / (normal @ normal), normal @ u, normal, a=u.T, overwrite_a=True)

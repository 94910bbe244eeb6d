"""Directional sampling (Bjerager 1988)."""

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri

from surrel.arrays import Array
from surrel.estimators.event import Estimate, Event, Options
from surrel.estimators.line import along_lines

# The rays end where this probability is left beyond them.
_LEFT = 1e-15


def directional(event: Event, options: Options) -> Estimate:
    """pf as the mean, over rays from the origin, of each ray's chi-square probability.

    It finds any number of failure regions, but suits only about ten dimensions or fewer.
    """

    def rays(rows: Array) -> tuple[Array, Array]:
        u = ndtri(rows)
        return 0 * u, u / np.linalg.norm(u, axis=1, keepdims=True)

    radii = np.linspace(0, np.sqrt(chdtri(event.dimension, _LEFT)), 4 if event.expensive else 20)
    return along_lines(
        "directional", event, options, rays, radii, lambda r: chdtrc(event.dimension, r**2)
    )

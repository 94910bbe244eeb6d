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

    gradual, count = event.gradual, int(event.gradual.sum())

    def rays(rows: Array) -> tuple[Array, Array]:
        u = ndtri(rows)
        return u * ~gradual, u * gradual / np.linalg.norm(u * gradual, axis=1, keepdims=True)

    radii = np.linspace(0, np.sqrt(chdtri(count, _LEFT)), 4 if event.expensive else 20)
    return along_lines("directional", event, options, rays, radii, lambda r: chdtrc(count, r**2))

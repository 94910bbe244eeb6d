"""A strip with a central hole in tension, in plane stress (N, mm). Needs scikit-fem."""

import numpy as np
from skfem import (
    Basis,
    ElementQuad2,
    ElementVector,
    LinearForm,
    MeshQuad,
    MeshQuad2,
    condense,
    solve,
)
from skfem.models.elasticity import lame_parameters, linear_elasticity

AROUND, OUTWARD = 16, 10
POISSON = 0.3


def response(load: float, width: float, thickness: float, diameter: float) -> dict[str, float]:
    """The peak stress at the edge of the hole."""
    if not 0 < diameter < width:
        raise ValueError("the hole does not fit into the strip")
    return {"stress": concentration(diameter / width) * load / (width * thickness)}


def concentration(ratio: float) -> float:
    """Peak over remote stress, from a quarter of a strip of width 2 and length 6."""
    basis = Basis(quarter(ratio), ElementVector(ElementQuad2()))
    first, shear = lame_parameters(1.0, POISSON)
    plane_stress = linear_elasticity(2 * first * shear / (first + 2 * shear), shear)
    end = basis.boundary(lambda x: np.isclose(x[0], 3))
    pull = LinearForm(lambda v, _: v[0]).assemble(end)
    held = [basis.get_dofs(lambda x, i=i: np.isclose(x[i], 0)).all(f"u^{i + 1}") for i in (0, 1)]
    u = solve(*condense(plane_stress.assemble(basis), pull, D=np.concatenate(held)))
    # The edge of the hole is free, so its stress is the strain along it (E = 1).
    corners = (np.array([[0.0, 1, 1, 0], [0, 0, 1, 1]]), np.ones(4))
    at_corners = Basis(basis.mesh, basis.elem, quadrature=corners)
    x, y = at_corners.global_coordinates()
    return float(at_corners.interpolate(u).grad[0, 0][np.hypot(x, y - ratio) < 1e-9].mean())


def quarter(radius: float) -> MeshQuad2:
    """Rays from the hole to the outline. The mesh only stretches, so the response is smooth."""
    grid = MeshQuad.init_tensor(np.linspace(0, 1, OUTWARD + 1), np.linspace(0, 1, AROUND + 1))
    mesh = MeshQuad2.from_mesh(grid)
    out, around = mesh.doflocs
    angle = np.pi / 2 * around
    hole = radius * np.array([np.cos(angle), np.sin(angle)])
    knots = [0, 0.25, 0.5, 1]
    outline = np.array([np.interp(around, knots, ends) for ends in ([3, 3, 1, 0], [0, 1, 1, 1])])
    graded = np.expm1(3.5 * out) / np.expm1(3.5)
    return MeshQuad2(hole + (outline - hole) * graded, mesh.t)

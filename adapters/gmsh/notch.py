"""Mesh a quarter of a strip with two opposite U-notches, for CalculiX. Lengths are in mm."""

import json
import math
from pathlib import Path

import gmsh

HALF_LENGTH, HALF_WIDTH, DEPTH = 100.0, 25.0, 10.0
# The elements' size at the notch's root, in radii, and its growth with the distance from there.
# They decide the peak stress, and its noise from mesh to mesh.
FINEST, GROWTH = 0.03, 0.15

radius = json.loads(Path("inputs.json").read_text())["r"]
root = HALF_WIDTH - DEPTH
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
shapes = gmsh.model.occ
strip = shapes.addRectangle(0, 0, 0, HALF_LENGTH, HALF_WIDTH)
slot = shapes.addRectangle(0, root + radius, 0, radius, DEPTH)
shapes.cut([(2, strip)], [(2, slot), (2, shapes.addDisk(0, root + radius, 0, radius, radius))])
shapes.synchronize()
gmsh.model.mesh.setSizeCallback(
    lambda _, __, x, y, z, size: FINEST * radius + GROWTH * math.hypot(x, y - root)
)
gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
gmsh.option.setNumber("Mesh.ElementOrder", 2)
gmsh.model.mesh.generate(2)

numbers, flat, _ = gmsh.model.mesh.getNodes()
places = dict(zip(numbers.tolist(), flat.reshape(-1, 3)[:, :2].tolist(), strict=True))
triangles = gmsh.model.mesh.getElementsByType(9)[1].reshape(-1, 6).tolist()
gmsh.finalize()

lines = ["*NODE", *(f"{n}, {x:.9f}, {y:.9f}" for n, (x, y) in places.items())]
lines += ["*ELEMENT, TYPE=CPE6, ELSET=STRIP"]
lines += [", ".join(map(str, [n, *nodes])) for n, nodes in enumerate(triangles, 1)]
for name, axis in [("NECK", 0), ("AXIS", 1)]:
    lines += [f"*NSET, NSET={name}"]
    lines += [str(n) for n, place in places.items() if abs(place[axis]) < 1e-6]
lines += ["*SURFACE, NAME=END"]
for n, nodes in enumerate(triangles, 1):
    # A triangle's last three nodes are the middles of its sides.
    sides = [side for side in (1, 2, 3) if places[nodes[2 + side]][0] > HALF_LENGTH - 1e-6]
    lines += [f"{n}, S{side}" for side in sides]
Path("notch-mesh.inp").write_text("\n".join(lines) + "\n")

"""A block of each family of elements, stretched along y, as a CalculiX deck."""

import itertools
import math

import numpy as np

E, WIDTH, HEIGHT, DEPTH, INNER, STRAIN = 2e5, 10, 20, 2, 5, 1e-3
PLANE = [f + n for f in ("CPS", "CPE", "CAX") for n in ("3", "4", "4R", "6", "8", "8R")]
SOLID = [f"C3D{n}" for n in ("4", "6", "8", "8R", "8I", "10", "15", "20", "20R")]
SHEETS = [f + n for f in ("S", "M3D") for n in ("3", "4", "4R", "6", "8", "8R")]
LINES = ["B31", "B31R", "B32", "B32R", "T3D2", "T3D3"]
# The corners of the cells that fill a unit square or cube, and the edges that get a middle node.
_SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
_CORNERS = np.array([*_SQUARE, *((x, y, 1) for x, y, _ in _SQUARE)])
_SHAPES = {
    "triangle": (["012", "023"], "01 12 20", ["01", "12", "20"]),
    "square": (["0123"], "01 12 23 30", ["01", "12", "23", "30"]),
    "tet": (["0126", "0236", "0376", "0746", "0456", "0516"], "01 12 20 03 13 23",
            ["012", "031", "132", "230"]),
    "wedge": (["012456", "023467"], "01 12 20 34 45 53 03 14 25",
              ["012", "345", "0143", "1254", "2035"]),
    "brick": (["01234567"], "01 12 23 30 45 56 67 74 04 15 26 37",
              ["0123", "4765", "0451", "1562", "2673", "3740"]),
}  # fmt: skip


def area(kind):
    if kind.startswith("CAX"):
        return math.pi * ((INNER + WIDTH) ** 2 - INNER**2)
    return WIDTH * DEPTH


def _cells(kind):
    """Each element's type, its nodes' places, and its faces as positions among those nodes."""
    size = int("".join(filter(str.isdigit, kind.replace("3D", ""))))
    if kind in LINES:
        count = 3 if kind.startswith(("B32", "T3D3")) else 2
        for j in range(4):
            yield [(0, HEIGHT * (j + t) / 4, 0) for t in np.linspace(0, 1, count)], []
        return
    names = {3: "triangle", 6: "triangle", 4: "square", 8: "square"}
    if kind in SOLID:
        names = {4: "tet", 10: "tet", 6: "wedge", 15: "wedge", 8: "brick", 20: "brick"}
    cells, edges, faces = _SHAPES[names[size]]
    for i, j, cell in itertools.product(range(2), range(2), cells):
        places = _CORNERS[list(map(int, cell))] + (i, j, 0)
        places = list(places * (WIDTH / 2, HEIGHT / 2, DEPTH) + (INNER, 0, 0))
        if size > len(places):
            places += [(places[int(a)] + places[int(b)]) / 2 for a, b in edges.split()]
        yield [tuple(map(float, each)) for each in places], faces


def block(kind):
    """The model, with the node sets BASE and TOP, and the surface CUT across its middle."""
    nodes, elements, cut = {}, [], []
    for number, (places, faces) in enumerate(_cells(kind), 1):
        own = [number, *(nodes.setdefault(each, len(nodes) + 1) for each in places)]
        elements.append(",\n".join(",".join(map(str, p)) for p in (own[:16], own[16:]) if p))
        for label, face in enumerate(faces, 1):
            on_cut = all(places[int(corner)][1] == HEIGHT / 2 for corner in face)
            if on_cut and max(y for _, y, _ in places) == HEIGHT / 2:
                cut.append(f"{number}, S{label}")
    section = f"*SOLID SECTION, ELSET=ALL, MATERIAL=STEEL\n{DEPTH if kind[:2] == 'CP' else ''}"
    if kind in SHEETS:
        section = f"*{'SHELL' if kind[0] == 'S' else 'MEMBRANE'} SECTION, ELSET=ALL, "
        section += f"MATERIAL=STEEL\n{DEPTH}"
    elif kind[0] == "B":
        section = f"*BEAM SECTION, ELSET=ALL, MATERIAL=STEEL, SECTION=RECT\n{WIDTH},{DEPTH}\n1,0,0"
    elif kind[0] == "T":
        section += str(WIDTH * DEPTH)
    lines = [
        "*NODE, NSET=NALL", *(f"{n}, {x}, {y}, {z}" for (x, y, z), n in nodes.items()),
        f"*ELEMENT, TYPE={kind}, ELSET=ALL", *elements,
        "*NSET, NSET=BASE", *(str(n) for place, n in nodes.items() if place[1] == 0),
        "*NSET, NSET=TOP", *(str(n) for place, n in nodes.items() if place[1] == HEIGHT),
        *(["*SURFACE, NAME=CUT", *cut] if kind in PLANE + SOLID else []),
        "*MATERIAL, NAME=STEEL", "*ELASTIC", f"{E}, 0", section.strip(),
    ]  # fmt: skip
    return "\n".join(lines) + "\n"


def stretched(kind):
    """With x = 1, the stress is E * STRAIN everywhere."""
    held = "BASE, 1, 2" if kind in PLANE else "BASE, 2, 2\nNALL, 1, 1\nNALL, 3, 3"
    pull = f"TOP, 2, 2, {{{{ x * {STRAIN * HEIGHT} }}}}"
    return f"{block(kind)}*BOUNDARY\n{held}\n*STEP\n*STATIC\n*BOUNDARY\n{pull}\n*END STEP\n"

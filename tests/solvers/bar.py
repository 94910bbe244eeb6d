"""A steel bar along x, 10 x 20 x 1000 mm, as a CalculiX deck."""

import math

import pytest

E, AREA, INERTIA, LENGTH, DENSITY = 2e5, 200, 20 * 10**3 / 12, 1000, 7.85e-9
EULER = math.pi**2 * E * INERTIA / (2 * LENGTH) ** 2
MODEL = """*NODE, NSET=NALL
{% for i in range(41) %}{% for y, z in [(0, 0), (10, 0), (10, 20), (0, 20)] %}
{{ 4 * i + loop.index }}, {{ 25 * i }}, {{ y }}, {{ z }}
{% endfor %}{% endfor %}
*ELEMENT, TYPE=C3D8I, ELSET=BAR
{% for i in range(40) %}
{{ i + 1 }}, {{ range(4 * i + 1, 4 * i + 9) | join(", ") }}
{% endfor %}
*NSET, NSET=ROOT
1, 2, 3, 4
*NSET, NSET=TIP
161, 162, 163, 164
*MATERIAL, NAME=STEEL
*ELASTIC
2e5, 0
*DENSITY
7.85e-9
*SOLID SECTION, ELSET=BAR, MATERIAL=STEEL
"""
CLAMP = "*BOUNDARY\nROOT, 1, 3\n"
PULL = "*STEP\n*STATIC\n*CLOAD\nTIP, 1, {{ x / 4 }}\n*NODE PRINT, NSET=TIP\nU\n*END STEP\n"
BAR = MODEL + CLAMP + PULL
MODES = "*STEP\n*FREQUENCY\n2\n*END STEP\n"
TIP = {"read": "displacement", "set": "TIP", "component": 1}


def stretch(force):
    return pytest.approx(force * LENGTH / (E * AREA), rel=1e-5, abs=0)

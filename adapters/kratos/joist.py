"""Solves the model in joist.json with Kratos, as its usual MainKratos.py does."""

from pathlib import Path

import KratosMultiphysics as Kratos
from KratosMultiphysics.StructuralMechanicsApplication import structural_mechanics_analysis

parameters = Kratos.Parameters(Path("joist.json").read_text())
structural_mechanics_analysis.StructuralMechanicsAnalysis(Kratos.Model(), parameters).Run()

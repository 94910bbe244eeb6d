"""The report's plots, as Matplotlib figures."""

from matplotlib.figure import Figure

from surrel.study.runner import Findings


def figures(findings: Findings) -> dict[str, Figure]:
    if not (steps := findings.history()):
        return {}
    runs, pf, lower, upper = zip(*steps, strict=True)
    figure = Figure()
    axes = figure.add_subplot(xlabel="solver runs", ylabel="pf")
    axes.plot(runs, pf)
    axes.fill_between(runs, lower, upper, alpha=0.2)
    return {"convergence": figure}

import shutil

import pytest

# Chromium's own background traffic is no part of the page.
FLAGS = [
    "--no-sandbox",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]
MEASURE = """figures => figures.map(svg => ({
    width: svg.getBoundingClientRect().width,
    height: svg.getBoundingClientRect().height,
    shapes: [...svg.querySelectorAll("path")].filter(path => path.getBBox().width > 0).length,
    texts: svg.querySelectorAll("text").length,
}))"""


@pytest.mark.needs("chromium", "playwright")
def test_chromium_draws_the_report_without_errors_or_requests(run, tmp_path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for name in ("failed runs", "hostile"):
            run(name).save(tmp_path / name)
            address = (tmp_path / name / "report.html").as_uri()
            tab, requests, problems = opened(browser, address)
            figures = tab.eval_on_selector_all("figure > svg", MEASURE)
            assert len(figures) == len(run(name).figures()) > 4
            for figure in figures:
                assert figure["width"] > 500 and figure["height"] > 80
                assert figure["shapes"] > 2 and figure["texts"] > 2
            assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
            assert tab.evaluate("document.scripts.length") == 0
            assert tab.pdf().startswith(b"%PDF")
            assert (requests, problems) == ([address], [])


def opened(browser, address):
    tab, requests, problems = browser.new_page(), [], []
    tab.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda problem: problems.append(str(problem)))
    tab.goto(address)
    return tab, requests, problems

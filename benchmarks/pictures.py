"""`python -m benchmarks.pictures` remakes the README's two pictures, from the simulated demo."""

from pathlib import Path

import undercount
from benchmarks.browser import chromium, serving, settle
from undercount.simulation.demo import cached_demo

FOLDER = Path(__file__).parents[1] / "docs" / "images"


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    study = undercount.open_study(cached_demo())
    groups = [{}, *({"by": [name]} for name in ("race", "region", "tenure"))]
    undercount.export(study, undercount.exhibit(study, "intervals", groupings=groups), FOLDER / "undercounts.png")
    with serving() as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1440, "height": 900})
        page.goto(server.url("match-rates?show=bands&show=sizes&show=truth"))
        settle(page)
        page.screenshot(path=FOLDER / "dashboard.png")


if __name__ == "__main__":
    main()

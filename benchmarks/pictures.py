"""`python -m benchmarks.pictures` remakes the manual's pictures, from the simulated small country.

The memo's picture needs LibreOffice and poppler.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import undercount
from benchmarks.browser import chromium, serving, settle

FOLDER = Path(__file__).parents[1] / "docs" / "images"
ADDRESSES = {"overview": "", "data": "data", "rates": "match-rates", "areas": "areas"}


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        country = Path(scratch, "country")
        _run(sys.executable, "-m", "undercount", "demo", country, "--example", "country")
        study, groups = undercount.open_study(country), [{}, {"by": ["settlement"]}, {"by": ["sex"]}]
        methods = ["local", "ps", "logistic", "multilevel"]
        figure = undercount.exhibit(study, "intervals", groupings=groups, methods=methods, margins=True)
        undercount.export(study, figure, FOLDER / "undercounts.png")
        _pages(country)
        _memo(country)


def _pages(country: Path) -> None:
    with serving(country, UNDERCOUNT_DATA=str(country.parent / "data")) as server, chromium() as browser:
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        for name, address in ADDRESSES.items():
            page.goto(server.url(address))
            settle(page)
            page.screenshot(path=FOLDER / f"walkthrough-{name}.png")


def _memo(country: Path) -> None:
    memo = country / "memo.docx"
    _run(sys.executable, "-m", "undercount", "report", country, "--output", memo)
    profile = f"-env:UserInstallation={(country.parent / 'office').as_uri()}"
    _run("soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", country, memo)
    _run("pdftoppm", "-png", "-r", "80", "-l", "2", memo.with_suffix(".pdf"), country / "page")
    first, second = (Image.open(path) for path in sorted(country.glob("page-*.png")))
    spread = Image.new("RGB", (2 * first.width + 6, first.height), "#B8C0C8")
    spread.paste(first)
    spread.paste(second, (first.width + 6, 0))
    spread.save(FOLDER / "walkthrough-memo.png")


def _run(*words: str | Path) -> None:
    subprocess.run(words, check=True, capture_output=True)


if __name__ == "__main__":
    main()

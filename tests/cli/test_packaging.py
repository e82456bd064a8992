"""What users install, and the names that their scripts rely on."""

import inspect
import os
import re
import subprocess
import sys
import zipfile

import hatchling.build

import undercount
from helpers import ROOT
from undercount.exhibits.registry import builders
from undercount_dashboard.navigation import PAGES


def test_the_wheel_holds_every_file_and_finds_its_settings_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    with zipfile.ZipFile(tmp_path / hatchling.build.build_wheel(str(tmp_path))) as wheel:
        wheel.extractall(installed := tmp_path / "site")
    for folder in ("engine", "dashboard", "data"):
        files = [at for at in (ROOT / folder).rglob("*.*") if at.is_file() and "__pycache__" not in at.parts]
        assert [at for at in files if not (installed / at.relative_to(ROOT / folder)).is_file()] == []
    script = "from undercount_dashboard.launch import *; print(HERE, settings()['server']['address'], settings())"
    shown = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(installed)}, text=True
    )
    assert shown.startswith(f"{installed / 'undercount_dashboard'} 127.0.0.1")
    assert "#0072B2" in shown


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^.*\.venv/bin/pytest.*$", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci" / "run").read_text().splitlines()


def test_the_docs_list_every_public_name_page_and_exhibit():
    def page(name):
        return (ROOT / "docs" / f"{name}.md").read_text("utf-8")

    assert [name for name in undercount.__all__ if f"`{name}" not in page("python")] == []
    assert [address for address in PAGES if f"`/{address.removeprefix('overview')}`" not in page("dashboard")] == []
    for kind, builder in builders().items():
        (row,) = [line for line in page("exhibits").splitlines() if line.startswith(f"| `{kind}` |")][-1:]
        own = set(list(inspect.signature(builder.function).parameters)[1:]) - {builder.choices_parameter}
        assert [name for name in own if f"`{name}`" not in row] == [], kind


def test_links_between_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)

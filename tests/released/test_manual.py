"""The manual names things that exist."""

import pkgutil
import re

from helpers import ROOT
from undercount.exhibits.registry import builders


def test_each_equation_leads_to_a_function():
    table = (
        (ROOT / "docs" / "architecture.md").read_text("utf-8").split("## Where the equations are")[1].split("\n## ")[0]
    )
    names = re.findall(r"`(\w+(?:\.\w+)+)`", table)
    assert len(names) > 20
    for name in names:
        assert pkgutil.resolve_name(f"undercount.{name}")


def test_every_kind_of_exhibit_is_listed():
    listed = re.findall(r"^\| `([a-z-]+)` ", (ROOT / "docs" / "exhibits.md").read_text("utf-8"), re.M)
    assert set(builders()) <= set(listed)

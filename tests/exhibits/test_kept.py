"""Figures and tables that are kept on disk."""

import dataclasses
import shutil

import numpy as np
import pytest

import undercount
from every_exhibit import KINDS, exhibit_of
from released.interface import PLACES
from undercount.drawing.table import Table
from undercount.exhibits.findings.result import result_table
from undercount.rates.local.bandwidths import Smoothing
from undercount.support import finished
from undercount.support.messages import Message
from undercount.totals.choices import Choices
from undercount.totals.official.choosing import official


def in_full(value):
    if isinstance(value, Message):
        return value.as_json()
    if dataclasses.is_dataclass(value):
        return type(value), {field.name: in_full(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, list | tuple):
        return type(value), [in_full(part) for part in value]
    return type(value), value


@pytest.fixture(scope="module")
def studies(cache):
    return {place: undercount.open_study(PLACES[place]) for place in ("FULL", "OFFICE")}


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith(("lab-", "triple-"))])
def test_each_comes_back_from_disk_as_it_was_made(studies, kind):
    with finished.keeping():
        exhibit_of(studies, kind)
    with finished.keeping() as spared:
        read = exhibit_of(studies, kind)[1]
    if "smoothing" not in read.recipe.arguments:
        np.testing.assert_equal(in_full(read), in_full(spared[-1]()))


def times_read(make):
    with finished.keeping():
        make()
    with finished.keeping() as spared:
        make()
    return sum(isinstance(compute(), Table) for compute in spared)


def test_bandwidths_from_a_slider_and_simulations_are_not_kept(studies):
    study, own = studies["FULL"], Smoothing(h_factor=1.37)
    assert times_read(lambda: result_table(study, Choices())) == 1
    assert times_read(lambda: result_table(study, Choices(smoothing={"p": own, "e": own}))) == 0
    assert times_read(lambda: undercount.exhibit(study, "triple-ratios", runs=100)) == 0


def test_another_official_estimate_gets_no_old_answer(tmp_path):
    path = shutil.copytree(PLACES["FULL"], tmp_path / "study") / "study.toml"
    text, methods = path.read_text("utf-8"), []
    for method in ("ps", "logistic"):
        path.write_text(f'{text}\n[official]\nmethod = "{method}"\n', "utf-8")
        with finished.keeping():
            methods.append(official(undercount.open_study(path)).choices.method)
    assert methods == ["ps", "logistic"]

"""Finished results on disk: they come back as they were, and none is ever needed."""

import json
import zlib

import numpy as np
import pytest

from undercount.support import disk, finished
from undercount.support.messages import Listing, Subject, warning
from undercount.support.packing import packed, unpacked


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(tmp_path))


def files():
    return sorted(disk.root().glob("*/results.*/*"))


def recalled(name, value):
    with finished.keeping():
        return finished.result("study", name, lambda: value)


def test_values_come_back_with_their_types():
    said = warning("thin", "{names} are thin.", names=Listing("ab")).concerning(Subject("ps", "P-S"))
    arrays = [np.arange(6.0).reshape(2, 3).T, np.array([True]), np.array(["é", "ab"]), np.array(["a", 1], object)]
    value = {("a", 1): [None, 0.1, float("nan"), -np.inf, np.float64(1 / 3), np.bool_(True), "list"], "b": (said, ())}
    assert repr(unpacked(packed([value[("a", 1)], *arrays]))) == repr([value[("a", 1)], *arrays])
    back = unpacked(packed(value))
    assert list(back) == list(value) and back["b"][0].as_json() == said.as_json()


@pytest.mark.parametrize(
    "stored",
    [
        ["record", "pathlib", "Path", {}],
        ["record", "undercount.drawing.table", "fixed", {"value": 1, "digits": 1}],
        ["record", "undercount.drawing.table", "Absent", {}],
        ["array", "O", [1], "AAAAAAAAAAA="],
        {"a": 1},
    ],
)
def test_only_descriptions_are_made_from_a_file(stored):
    with pytest.raises(ValueError, match=r"stored result|OBJECT"):
        unpacked(zlib.compress(json.dumps(stored).encode()))


def test_a_result_is_made_once_and_only_kept_when_asked():
    assert finished.result("study", "a", lambda: 0) == 0 and files() == []
    assert [recalled("a", 1), recalled("a", 2), recalled("b", 3)] == [1, 1, 3]
    assert finished.result("study", "a", lambda: 4) == 4


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-3], lambda old: old[:-1] + bytes([old[-1] ^ 1])])
def test_a_damaged_result_is_made_again(damage):
    recalled("a", "first")
    (file,) = files()
    file.write_bytes(damage(file.read_bytes()))
    assert [recalled("a", "second"), recalled("a", "third")] == ["second", "second"]


def test_what_cannot_be_kept_is_still_given(tmp_path, monkeypatch):
    assert recalled("a", {1}) == {1} and files() == []
    (tmp_path / "file").touch()
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(tmp_path / "file"))
    assert [recalled("a", 1), recalled("a", 2)] == [1, 2]


def test_results_stay_within_their_bound_and_are_cleared_with_the_cache(monkeypatch):
    monkeypatch.setattr(finished, "LIMIT_BYTES", 3 * 4096)
    for name in range(10):
        recalled(name, name)
    assert len(files()) == 3
    assert disk.clear() == [] and files() == []


def test_the_background_holds_no_lock_while_it_computes(monkeypatch):
    def slow():
        monkeypatch.setattr(disk, "in_background", False)
        disk.arrays("study", "fit", lambda: {"by": np.zeros(1)})  # a page asks for the same meanwhile
        return {"by": np.ones(1)}

    monkeypatch.setattr(disk, "in_background", True)
    assert disk.arrays("study", "fit", slow)["by"] == [0]

"""Saving a study, uploads, recent studies and the templates."""

import io
import zipfile

import pytest

import undercount
from helpers import command
from undercount.study.spec import saving

RECORDS = b"matched\n1\n1\n0\n1\n"


def content(tmp_path, records=RECORDS, name="p.csv"):
    (tmp_path / "census.csv").write_text("count\n30\n")
    return {
        "format": 2,
        "p_sample": {"file": str(saving.keep_upload(name, records))},
        "census": {"file": str(tmp_path / "census.csv")},
    }


def total(path):
    return undercount.fit(undercount.open_study(path), "ps").estimate()["estimate"].item()


def test_nothing_is_replaced_without_asking_and_no_data_file_ever(tmp_path):
    path = saving.save_study(content(tmp_path), tmp_path)
    assert 'file = "p.csv"' in path.read_text() and 'file = "census.csv"' in path.read_text()
    assert saving.save_study(content(tmp_path), tmp_path) == path  # the same again is no overwrite
    with pytest.raises(saving.WouldOverwriteError):
        saving.save_study(content(tmp_path, b"matched\n1\n0\n"), tmp_path)
    assert total(path) == 40
    saving.save_study(content(tmp_path, b"matched\n1\n0\n"), tmp_path, overwrite=True)
    assert (total(path), (tmp_path / "p.csv").read_bytes()) == (60, RECORDS)


@pytest.mark.parametrize("name", ["../../up.csv", "..\\up.csv", "..", "study.toml"])
def test_an_uploads_name_cannot_steer_where_it_goes(tmp_path, name):
    path = saving.save_study(content(tmp_path, name=name), tmp_path / "a" / "b")
    assert total(path) == 40
    assert len(list(path.parent.iterdir())) == 2
    assert list((tmp_path / "a").iterdir()) == [path.parent]


def test_recent_studies_are_listed_latest_first(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_DATA", str(tmp_path))
    for name in "abca":
        saving.note_recent(tmp_path / name, name)
    assert [title for _, title in saving.recent_studies().values()] == ["a", "c", "b"]


def test_the_templates_are_working_studies(tmp_path):
    zipfile.ZipFile(io.BytesIO(saving.templates())).extractall(tmp_path)
    for name in ("study.toml", "linked.toml"):
        assert command("check", tmp_path / name).status == 0

"""The database for small files serves again, and nothing of one use reaches the next."""

import contextlib
import os

import duckdb
import pandas as pd
import pytest

from undercount.files import database
from undercount.files.database import connect, literal, scalar


def setting(connection, name):
    return connection.execute("SELECT current_setting(?)", [name]).fetchall()[0][0]


@pytest.fixture
def file(tmp_path):
    pd.DataFrame({"x": [1]}).to_parquet(path := tmp_path / "small.parquet")
    return path


@pytest.mark.parametrize("fails", [False, True])
def test_tables_attachments_and_limits_end_with_their_use(tmp_path, file, fails):
    with contextlib.suppress(duckdb.Error), connect(tmp_path / "first", [file]) as connection:
        limit = setting(connection, "memory_limit")
        connection.execute(f"CREATE TEMP TABLE raw AS SELECT 1; ATTACH {literal(tmp_path / 'own.duckdb')} AS store")
        connection.execute("USE store; SET memory_limit = '2GB'" + "; FROM nowhere" * fails)
    with connect(tmp_path / "second", [file]) as connection:
        assert connection.execute("SHOW ALL TABLES").fetchall() == []
        assert connection.execute("SHOW DATABASES").fetchall() == [("memory",)]
        assert setting(connection, "memory_limit") == limit
        assert setting(connection, "temp_directory") == str(tmp_path / "second" / "spill")


def test_uses_at_the_same_time_share_nothing(tmp_path, file):
    with connect(tmp_path, [file]) as one, connect(tmp_path, [file]) as other:
        one.execute(f"ATTACH {literal(tmp_path / 'own.duckdb')} AS store")
        assert other.execute("SHOW DATABASES").fetchall() == [("memory",)]


def test_a_file_written_again_with_the_same_time_is_read_again(tmp_path, file):
    for value in (2, 3):
        pd.DataFrame({"x": [value]}).to_parquet(file)
        os.utime(file, (0, 0))
        with connect(tmp_path, [file]) as connection:
            assert scalar(connection, f"FROM read_parquet({literal(file)})") == value


def test_a_use_that_spills_to_disk_does_not_hinder_the_next(tmp_path, file, monkeypatch):
    monkeypatch.setattr(database, "MEMORY_LIMIT", 10**7)
    for name in ("first", "second"):
        (tmp_path / name).mkdir()
        with connect(tmp_path / name, [file]) as connection:
            connection.execute("CREATE TEMP TABLE many AS FROM range(3000000)")
            assert any((tmp_path / name / "spill").iterdir())
        assert not any((tmp_path / name).iterdir())

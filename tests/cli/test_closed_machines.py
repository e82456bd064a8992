"""Windows and locked-down machines, as far as they can be imitated here."""

import errno
import importlib
import io
import os
import pickle
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import duckdb
import pandas as pd
import pytest
import typer

import undercount
from helpers import WORKED, command, random_study
from undercount.cli.index import COMMANDS
from undercount.files import previews
from undercount.files.description import FileSpec
from undercount.simulation.lab import background
from undercount.support import disk


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def python(script, *arguments, **environment):
    return subprocess.run([sys.executable, "-c", script, *arguments], env=os.environ | environment, capture_output=True)


def test_the_index_lists_each_modules_commands_as_they_describe_themselves():
    held = {}
    for file in Path(undercount.cli.__file__).parent.glob("commands/*.py"):
        if module := getattr(importlib.import_module(f"undercount.cli.commands.{file.stem}"), "cli", None):
            held |= {name: (file.stem, own.help) for name, own in typer.main.get_group(module).commands.items()}
    assert held == COMMANDS


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_none_of_the_engine(flag):
    script = "import atexit, sys; atexit.register(lambda: print(sorted({'numpy', 'duckdb'} & set(sys.modules))))"
    done = python(f"{script}\nfrom undercount.cli import main; main()", flag)
    assert done.returncode == 0 and done.stdout.decode().strip().endswith("[]")


def test_redirected_output_is_utf8_whatever_the_code_page(tmp_path):
    made = random_study(1, levels=(2,), continuous=0, extras=())
    for frame in (made.p, made.e, made.census):
        frame["f0"] = frame["f0"].replace("f0-0", "Māori")
    for words, wanted in ((["estimate", "--help"], "λ"), (["check", str(made.write(tmp_path))], "Māori")):
        out = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        with mock.patch.multiple(sys, argv=["undercount", *words], stdout=out), pytest.raises(SystemExit) as stopped:
            undercount.cli.main()
        assert stopped.value.code == 0 and wanted in out.buffer.getvalue().decode("utf-8")


def test_old_stores_are_purged_though_their_lock_files_are_gone(own_cache, tmp_path):
    old = disk.shelf(undercount.open_study(random_study(2).write(tmp_path / "old")).digest)
    for lock in old.glob("*-lock"):
        lock.unlink()  # as filelock does on Windows
    os.utime(old, (0, time.time() - 31 * 86400))
    undercount.open_study(random_study(3).write(tmp_path / "new"))
    assert not old.exists()


def test_the_cache_is_shown_and_cleared_and_nothing_else_with_it(own_cache, tmp_path):
    assert "0 folders" in command("cache").out
    undercount.open_study(random_study(4).write(tmp_path))
    (foreign := own_cache / ("a" * 32)).mkdir()
    (foreign / "notes.txt").write_text("mine")
    assert "store" in command("cache").out
    with mock.patch.object(shutil, "rmtree"):  # Windows cannot delete a file that is open
        assert "could not be deleted" in command("cache", "--clear").err
    assert command("cache", "--clear").status == 0
    assert [path.name for path in own_cache.rglob("*")] == [foreign.name, "notes.txt"]


def test_no_copy_of_a_workbook_goes_to_the_systems_temporary_folder(own_cache, tmp_path, monkeypatch):
    pd.DataFrame({"A": [1, 1, 0], "B": [1, 0, 1], "count": [60, 140, 40]}).to_excel(tmp_path / "h.xlsx", index=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "no such folder"))
    assert command("lists", tmp_path / "h.xlsx", "--lists", "A,B").status == 0
    assert previews.preview(tmp_path / "h.xlsx", FileSpec(file="h.xlsx")).rows == 3
    assert not [path for path in own_cache.rglob("*") if path.is_file()]


def test_a_copy_that_a_killed_process_left_is_removed_and_one_in_use_is_not(own_cache):
    python("import os\nfrom undercount.support import disk\nwith disk.scratch() as d: (d / 'a').touch(); os._exit(9)")
    (left,) = own_cache.rglob("a")
    with disk.scratch() as first, disk.scratch():
        assert first.exists() and not left.exists()


@pytest.mark.parametrize(
    "failure", [OSError(errno.ENOSPC, "No room"), duckdb.TransactionException("No space left on device")]
)
def test_a_full_disk_is_named(own_cache, tmp_path, failure):
    with mock.patch("undercount.study.loading.ingest.samples.store_sample", side_effect=failure):
        assert "its disk is full" in command("estimate", random_study(5).write(tmp_path)).err
    with mock.patch("undercount.cli.shared.running.write_table", side_effect=failure):
        assert "its disk is full" in command("estimate", WORKED / "basic", "--method", "ps").err


def test_a_question_mark_in_the_caches_path_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(tmp_path / "why?"))
    assert "question mark" in command("estimate", random_study(6).write(tmp_path)).err


@pytest.mark.parametrize("cache_is_writable", [True, False])
def test_kernels_run_from_a_read_only_install_and_home(tmp_path, cache_is_writable):
    """Root may write anywhere, so files stand where the folders would have to be made."""
    (tmp_path / "__pycache__").touch()
    (blocked := tmp_path / "home").touch()
    (tmp_path / "own.py").write_text(
        "from undercount.support.threads import kernel\n@kernel\ndef twice(x): return 2 * x"
    )
    cache = (tmp_path if cache_is_writable else blocked) / "cache"
    places = {
        "HOME": str(blocked),
        "XDG_CACHE_HOME": str(blocked),
        "NUMBA_CACHE_DIR": "",
        "UNDERCOUNT_CACHE": str(cache),
    }
    done = python(f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import own; print(own.twice(21))", **places)
    assert done.stdout.strip() == b"42", done.stderr
    assert bool(list(tmp_path.rglob("*.nbc"))) == cache_is_writable


def test_a_background_jobs_workers_do_not_inherit_the_pipe_that_it_waits_on():
    script = """
import subprocess, sys
from undercount.simulation.lab import background
look = "import os, stat; print(stat.S_ISFIFO(os.fstat(0).st_mode))"
background.run_job = lambda *_: subprocess.run([sys.executable, "-c", look])
background.serve()"""
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(pickle.dumps((background.__name__, None, 1)))
        process.stdin.flush()
        assert process.stdout.read().strip() == b"False"


def test_a_page_of_another_origin_is_refused_with_no_look_up(monkeypatch):
    import requests
    from streamlit import net_util
    from streamlit.web.server.server_util import is_url_from_allowed_origins

    from undercount_dashboard import launch

    asked = []

    def recorder(*arguments, **_):
        asked.append(arguments)
        raise OSError

    for name in ("get_external_ip", "get_internal_ip"):
        monkeypatch.setattr(net_util, name, getattr(net_util, name))  # so that they are put back afterwards
    monkeypatch.setattr(requests, "get", recorder)
    monkeypatch.setattr(socket.socket, "connect", recorder)
    monkeypatch.setattr(net_util, "_internal_ip", None)
    assert not is_url_from_allowed_origins("http://elsewhere.test") and asked  # Streamlit, left alone, does ask
    asked.clear()
    with mock.patch.object(launch.cli, "main"), mock.patch.object(launch.warming, "start"):
        launch.launch(None, None, False)
    assert not is_url_from_allowed_origins("http://elsewhere.test") and asked == []

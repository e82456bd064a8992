"""No old answer, no lost work, and the same answer everywhere."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import undercount
from helpers import random_study
from revision_studies import SEX_TABLE, enriched
from undercount.rates.local import crossval, kernel
from undercount.rates.logistic import regression as logistic
from undercount.study import store
from undercount.support import disk, memory


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(tmp_path / "cache"))
    memory.results.clear()
    return random_study(51).write(tmp_path / "study")


def answers(path):
    """As a new process would get them."""
    memory.results.clear()
    study = undercount.open_study(path)
    return pd.concat([undercount.fit(study, method).estimate("area") for method in ("local", "ps", "logistic")])


def counting(module, name):
    return mock.patch.object(module, name, side_effect=getattr(module, name))


def test_a_bandwidth_seen_before_costs_no_fit(path):
    study = undercount.open_study(path)
    with counting(kernel, "local_rates") as fits:
        for h in (3, 4):
            undercount.fit(study, h=h, lam=0.9).curves()
        before = fits.call_count
        undercount.fit(study, h=3.0, lam=0.9).estimate("f0")
    assert before == fits.call_count > 0


def test_the_store_cross_validation_and_logistic_replicates_survive_a_restart(path):
    expected = answers(path)
    with counting(store, "build_store") as a, counting(crossval, "_search") as b, counting(logistic, "_fit_all") as c:
        pd.testing.assert_frame_equal(answers(path), expected, check_exact=True)
        assert (a.call_count, b.call_count, c.call_count) == (0, 0, 0)
        with mock.patch.object(disk, "__version__", "999"):
            answers(path)
        assert (a.call_count, b.call_count, c.call_count) == (1, 2, 2)


def test_totals_follow_the_files_that_a_study_only_attaches(tmp_path):
    def national(corrections):
        return undercount.fit(undercount.open_study(path), corrections=corrections).estimate()["estimate"].item()

    path = enriched(tmp_path / "revised").write(tmp_path / "revised")
    plain, adjusted = national([]), national(["correlation-bias"])
    (path.parent / "ratios.csv").write_text(SEX_TABLE.replace("1.2", "1.5"))
    assert national(["correlation-bias"]) > adjusted > plain


def test_one_changed_digit_is_noticed_though_size_and_date_are_the_same(path):
    before, file = answers(path), path.parent / "e_sample.csv"
    was, stamp = file.stat(), store.stamp(path)
    file.write_text(file.read_text().replace(",1.0,", ",0.0,", 1))
    os.utime(file, ns=(was.st_atime_ns, was.st_mtime_ns))
    study = undercount.open_study(path)  # with the old results still in memory
    for place, method in enumerate(("local", "ps", "logistic")):
        assert (
            undercount.fit(study, method).estimate("area")["estimate"].sum()
            != before["estimate"][2 * place : 2 * place + 2].sum()
        )
    assert store.stamp(path) != stamp


def test_a_changed_setting_gets_a_new_answer(path):
    before = undercount.fit(undercount.open_study(path), "logistic").curves()
    path.write_text(path.read_text() + '\n[logistic]\nformula = "1"')
    assert (
        before["match_rate"].nunique()
        > undercount.fit(undercount.open_study(path), "logistic").curves()["match_rate"].nunique()
        == 1
    )


@pytest.mark.parametrize("damage", ["cut short", "one bit", "emptied"])
@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(path, damage):
    expected = answers(path)
    entries = list(disk.root().glob("*/*.*"))
    assert len(entries) == 5
    for entry in entries:
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 1
        entry.write_bytes({"cut short": content[: len(content) // 3], "one bit": content, "emptied": b""}[damage])
    pd.testing.assert_frame_equal(answers(path), expected, check_exact=True)


@pytest.mark.slow
def test_a_process_killed_while_writing_loses_nothing(path):
    die = (
        "import os, sys, numpy, undercount\n"
        "def half(stream, **_): stream.write(b'PK half'); stream.flush(); os._exit(9)\n"
        "numpy.savez = half\n"
        "undercount.bandwidths(undercount.open_study(sys.argv[1]))"
    )
    assert subprocess.run([sys.executable, "-c", die, path]).returncode == 9
    assert list(disk.root().glob("*/*-building/*"))
    with counting(store, "build_store") as built:
        found = answers(path)
    assert built.call_count == 0
    assert not list(disk.root().glob("*/*-building"))
    with mock.patch.object(disk, "__version__", "fresh"):
        pd.testing.assert_frame_equal(found, answers(path), check_exact=True)


@pytest.mark.slow
def test_two_processes_starting_together_agree(path):
    command = [sys.executable, "-m", "undercount", "curves", path]
    running = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) for _ in range(2)]
    first, second = (process.communicate()[0] for process in running)
    assert first == second
    assert first.count(b"\n") > 50
    assert len(list(disk.root().glob("*/store.*"))) == 1


def test_threads_agree_with_one_thread(path):
    def work(n):
        return undercount.fit(undercount.open_study(path), h=2 + n % 3).estimate(["area", "f0"][: 1 + n % 2])

    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(work, range(12)))
    memory.results.clear()
    for n, found in enumerate(together):
        pd.testing.assert_frame_equal(found, work(n), check_exact=True)


def test_memory_is_bounded_and_the_least_recently_used_goes_first():
    cache, made = memory.MemoryCache(2_500_000), []
    for key in "abacab":
        cache.get(key, lambda key=key: made.append(key) or np.zeros(125_000))
        assert cache.used <= cache.limit
    assert made == list("abcb")


def test_a_small_result_outlasts_the_large_arrays_that_came_after_it():
    cache, made = memory.MemoryCache(25_000_000), []
    for key, size in [("small", 10), *((turn, 1_250_000) for turn in range(10)), ("small", 10), (0, 1_250_000)]:
        cache.get(key, lambda key=key, size=size: made.append(key) or np.zeros(size))
        assert cache.used <= cache.limit
    assert made == ["small", *range(10), 0]


def test_a_shared_array_counts_once_and_a_view_counts_all_that_it_keeps_alive():
    cache, whole = memory.MemoryCache(2_500_000), np.zeros((10, 12_500))
    for row in range(5):
        cache.get(row, lambda row=row: {"row": whole[row]})
    assert whole.nbytes < cache.used < 1.01 * whole.nbytes
    cache.get("other", lambda: np.zeros(250_000))
    assert 2_000_000 < cache.used < 2_001_000


def test_a_waiting_thread_takes_over_when_the_first_is_interrupted():
    cache, started, waiting = memory.MemoryCache(1000), threading.Event(), []

    def interrupted():
        waiting.append(pool.submit(lambda: started.set() or cache.get("key", lambda: 7)))
        started.wait()
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        cache.get("key", interrupted)
    assert waiting[0].result() == 7


def test_old_entries_are_forgotten_and_other_folders_are_left_alone(path):
    answers(path)
    (old,) = disk.root().iterdir()
    (mine := disk.root() / "notes").mkdir()
    for folder in (old, mine):
        os.utime(folder, (0, 0))
    disk.arrays("other", "entry", lambda: {"a": np.zeros(1)})
    assert (old.exists(), mine.exists()) == (False, True)


def test_a_cache_folder_that_cannot_be_made_is_explained(path, monkeypatch):
    monkeypatch.setenv("UNDERCOUNT_CACHE", str(path / "below a file"))
    with pytest.raises(undercount.UndercountError, match="UNDERCOUNT_CACHE"):
        undercount.open_study(path)

"""Saving over an old file: it stays whole, nothing stays behind, and no other's work is lost."""

import errno
import os
import subprocess
import sys
import time
import zipfile

import pytest
from examples import FOUR, TWO, daily

import paastats as ps

DAYS = daily(50)
posix = pytest.mark.skipif(os.name == "nt", reason="Windows has no modes of this kind")


@pytest.fixture
def saved(tmp_path):
    ps.paa(TWO, DAYS[:40], cu=3, co=1, time="date").save(path := tmp_path / "fit.paa")
    return path


def in_another_process(path, code):
    start = "import os, sys, zipfile, paastats; path = sys.argv[1]; fit = paastats.load(path)"
    return subprocess.run([sys.executable, "-c", f"{start}\n{code}", path]).returncode


def others(path):
    return sorted(one for one in path.parent.iterdir() if one != path)


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError(errno.ENOSPC, "No space left")])
@pytest.mark.parametrize(
    ("owner", "step"), [(zipfile.ZipFile, "writestr"), (os, "fsync"), (os, "replace")]
)
def test_a_save_that_fails_leaves_the_old_file_whole(saved, monkeypatch, owner, step, error):
    def fail(*_):
        raise error

    before, fit = saved.read_bytes(), ps.paa(FOUR, DAYS, cu=1, co=1)
    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, OSError)):
        patch.setattr(owner, step, fail)
        fit.save(saved)
    assert saved.read_bytes() == before
    assert others(saved) == []


@posix
def test_what_a_killed_save_leaves_is_private_and_is_cleared_once_it_is_old(saved):
    saved.chmod(0o640)
    before = saved.read_bytes()
    assert in_another_process(saved, "os.fsync = lambda _: os._exit(9); fit.save(path)") == 9
    assert saved.read_bytes() == before
    [partial] = others(saved)
    assert partial.stat().st_mode & 0o777 == 0o600

    ps.load(saved).save(saved)
    assert others(saved) == [partial]  # its saver may still be at work
    (notes := saved.with_name(".notes.partial")).touch()
    for path in (partial, notes):
        os.utime(path, (time.time() - 86400,) * 2)
    ps.load(saved).save(saved)
    assert others(saved) == [notes]
    assert saved.stat().st_mode & 0o777 == 0o640


ANOTHER_DAY = "fit.update({'date': ['%s'], 'x': [0.5], 'demand': [77]}, refit=False).save(path)"


@pytest.mark.parametrize("refit", [False, True])
def test_a_change_by_another_process_is_named_and_kept(saved, refit):
    fit = ps.load(saved).update(DAYS[40:42], refit=refit)
    assert in_another_process(saved, ANOTHER_DAY % DAYS.date[40].date()) == 0
    theirs = saved.read_bytes()
    with pytest.warns(ps.PaaWarning, match=r"has changed since .* kept as 'fit.replaced-\w+.paa'"):
        fit.save(saved)
    [copy] = others(saved)
    assert copy.read_bytes() == theirs
    assert ps.load(saved).future(1).equals(fit.future(1))


@pytest.mark.filterwarnings("error")
def test_with_warnings_as_errors_the_others_file_stays_in_place(saved):
    ours, theirs = ps.load(saved), ps.load(saved)
    theirs.update(DAYS[40:41], refit=False).save(saved)
    before = saved.read_bytes()
    with pytest.raises(ps.PaaWarning, match="has changed since"):
        ours.save(saved)
    assert saved.read_bytes() == before


@pytest.mark.filterwarnings("error")
def test_a_job_may_save_its_own_file_as_often_as_it_likes(saved):
    fit = ps.load(saved)
    for day in range(40, 43):
        fit.update(DAYS[40 : day + 1], refit=False).save(saved)
        saved.write_bytes(saved.read_bytes())  # as a backup program might
    fit.save(saved.with_name("other.paa"))
    saved.unlink()
    fit.save(saved)
    ps.paa(TWO, DAYS, cu=1, co=1).save(saved)  # a new fit is meant to replace any old one
    assert [path.name for path in others(saved)] == ["other.paa"]

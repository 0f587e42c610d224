import os
import subprocess
import sys
import time

import pytest

import cfc
from cfc.memory import cgroup_limit
from cfc.storage import owners
from cfc.sweep.running import locks
from cfc.sweep.store.tidying import remove_abandoned_files

ELSEWHERE = "0123456789ab-4242"


@pytest.fixture
def ended():
    code = "from cfc.storage.owners import own_name; print(own_name())"
    return subprocess.check_output([sys.executable, "-c", code], text=True).strip()


def held_by(name, reads, writes):
    lock = locks.FolderLock(reads, writes)
    lock.path = lock.path.with_stem(name)
    lock.acquire()
    return lock


def test_a_lock_from_another_machine_stays_until_it_is_unlocked(here):
    held_by(ELSEWHERE, ["read"], ["written"])
    for reads, writes in (([], ["written"]), (["written"], ["new"]), ([], ["read"]), ([], ["*"])):
        with pytest.raises(cfc.InputError, match="process 4242 .* --unlock"):
            locks.FolderLock(reads, writes).acquire()
    locks.unlock(here)
    locks.FolderLock([], ["written"]).acquire()


def test_a_workflow_that_ends_frees_only_its_own_files(here):
    held_by(ELSEWHERE, [], ["a"])
    held_by(owners.own_name(), [], ["b"]).release()
    with pytest.raises(cfc.InputError, match="lock"):
        locks.FolderLock([], ["a"]).acquire()


def test_the_lock_of_a_killed_workflow_is_cleared(here, ended):
    lock = held_by(ELSEWHERE, [], ["a"])
    lock.path.rename(lock.path.with_stem(ended))
    locks.FolderLock([], ["a"]).acquire()
    assert [path.stem for path, _, _ in locks.locks(here)] == [owners.own_name()]


def test_only_partial_files_that_nobody_can_finish_are_removed(here, ended):
    (folder := here / "store/solves/omp").mkdir(parents=True)
    names = {"alive": owners.own_name(), "far": ELSEWHERE, "dead": ended, "ancient": ELSEWHERE}
    for label, owner in names.items():
        (folder / f".{owner}.{label}.partial").touch()
    os.utime(folder / f".{ELSEWHERE}.ancient.partial", (0, time.time() - 3e7))
    remove_abandoned_files()
    assert {path.name.split(".")[2] for path in folder.iterdir()} == {"alive", "far"}


@pytest.mark.parametrize(
    ("line", "files", "limit"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "5000"}, 5000),
        ("0::/", {"memory.max": "700"}, 700),
        ("4:cpu,memory:/job", {"memory/job/memory.limit_in_bytes": "90"}, 90),
        ("0::/job", {"other/memory.max": "1"}, float("inf")),
    ],
)
def test_memory_limits_of_control_groups(tmp_path, line, files, limit):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_limit(tmp_path) == limit

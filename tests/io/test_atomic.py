import errno
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from fdswitch.base.errors import FdswitchError, InputError
from fdswitch.io.atomic import refuse_overwriting, replacing, staged

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links and limits")

EARLIER = {"a.txt": "old a", "figures/b.txt": "old b", "notes.txt": "mine"}
PRELUDE = """
import os, resource, sys
from pathlib import Path
from fdswitch.base.errors import FdswitchError
from fdswitch.io.atomic import replacing, staged
out = Path(sys.argv[1])
"""
WRITERS = {
    "replacing": 'with replacing(out / "a.txt") as file:\n',
    "staged": 'with staged(out) as stage:\n    file = stage / "a.txt"\n',
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def read(folder):
    files = [each for each in folder.rglob("*") if each.is_file()]
    return {each.relative_to(folder).as_posix(): each.read_text() for each in files}


def run(script, out):
    command = [sys.executable, "-c", PRELUDE + script, out]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@contextmanager
def half_way(writer, out):
    """Another process that has written a.txt, and finishes when it is sent a line."""
    script = PRELUDE + WRITERS[writer] + '    file.write_text("new a"); print(flush=True); input()'
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, out], **pipes) as process:
        assert process.stdout.readline()
        yield process


@pytest.fixture
def out(tmp_path):
    write(tmp_path / "out", EARLIER)
    return tmp_path / "out"


def test_a_file_appears_only_when_it_is_whole(tmp_path):
    target = tmp_path / "new" / "folder" / ("a" * 250 + ".png")
    with replacing(str(target)) as temporary:
        assert (temporary.parent, temporary.suffix) == (target.parent, ".png")
        temporary.write_text("new")
        assert not target.exists()
    assert read(target.parent) == {target.name: "new"}


def test_a_set_appears_together_and_other_files_stay(out):
    new = {"a.txt": "new a", "figures/c.txt": "new c", "deep/er/d.txt": "new d"}
    with staged(out) as stage:
        write(stage, new)
        assert {name: read(out).get(name) for name in EARLIER} == EARLIER
        assert not (out / "deep").exists()
    assert read(out) == EARLIER | new
    assert not list(out.rglob(".*"))


def test_a_new_file_has_ordinary_permissions_and_a_replaced_one_keeps_its_own(out):
    (out / "a.txt").chmod(0o640)
    with staged(out) as stage:
        write(stage, {"a.txt": "", "new/b.txt": ""})
    for name in ("a.txt", "c.txt"):
        with replacing(out / name) as temporary:
            temporary.touch()
    mode = {name: (out / name).stat().st_mode for name in (*read(out), "new", "figures")}
    assert mode["a.txt"] & 0o777 == 0o640
    assert mode["c.txt"] == mode["new/b.txt"] == mode["notes.txt"]
    assert mode["new"] == mode["figures"]


@pytest.mark.parametrize("folder", [".", "new/folder"])
def test_an_interrupt_leaves_no_trace(out, folder):
    before = set(out.rglob("*"))
    with pytest.raises(KeyboardInterrupt), replacing(out / folder / "a.txt") as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt), staged(out / folder) as stage:
        write(stage, {"a.txt": "new", "figures/b.txt": "new"})
        raise KeyboardInterrupt
    assert (set(out.rglob("*")), read(out)) == (before, EARLIER)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_kill_leaves_the_earlier_files_and_the_next_run_clears_up(writer, out):
    with half_way(writer, out) as process:
        process.kill()
    assert read(out).items() > EARLIER.items()
    with staged(out):
        pass
    assert read(out) == EARLIER
    assert not list(out.rglob(".*"))


@pytest.mark.parametrize("writer", WRITERS)
def test_a_run_that_is_alive_is_not_cleared_away(writer, out):
    with half_way(writer, out) as process:
        with staged(out) as stage:
            write(stage, {"c.txt": "new c"})
        process.communicate(b"\n")
    assert process.returncode == 0
    assert read(out) == EARLIER | {"a.txt": "new a", "c.txt": "new c"}


def test_a_failed_write_is_named_where_the_user_expects_the_file(out):
    script = """
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
try:
    with staged(out) as stage:
        (stage / "a.txt").write_text("fits")
        with replacing(stage / "figures" / "b.txt") as file:
            file.write_text("x" * 1000)
except FdswitchError as error:
    print(error)
"""
    assert f"Cannot write {out}/figures/b.txt: {os.strerror(errno.EFBIG)}" in run(script, out)
    assert read(out) == EARLIER


def test_a_lack_of_permission_is_explained():
    script = """
if os.getuid() == 0:
    os.setuid(65534)
for name in ("closed/a.txt", "kept.txt", "allowed.txt"):
    try:
        with replacing(out / name) as file:
            file.write_text("new")
    except FdswitchError as error:
        print(error)
"""
    # Root may write anywhere, and no other user may enter pytest's own folders.
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        out.chmod(0o777)
        (out / "closed").mkdir(mode=0o555)
        (out / "kept.txt").touch(mode=0o444)
        closed, kept = run(script, out).splitlines()
        assert "closed/a.txt: Permission denied" in closed
        assert "kept.txt: it is read-only" in kept
        assert read(out) == {"kept.txt": "", "allowed.txt": "new"}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("figures", "is a folder"),
        ("a.txt/b.txt", "a.txt: it is a file"),
        ("pipe", "not an ordinary file"),
        ("loop", "not an ordinary file"),
    ],
)
def test_a_target_that_is_no_file_is_refused_with_nothing_moved(name, message, out):
    os.mkfifo(out / "pipe")
    (out / "loop").symlink_to("loop")
    with pytest.raises(FdswitchError, match=message), replacing(out / name) as temporary:
        temporary.touch()
    with pytest.raises(FdswitchError, match=message), staged(out) as stage:
        write(stage, {"0.txt": "first", name: "new"})
    assert read(out) == EARLIER


def test_a_refused_rename_puts_the_earlier_set_back(out, monkeypatch):
    rename = Path.replace

    def held_open(source, target):
        if target.name == "b.txt":
            raise PermissionError(errno.EACCES, "In use")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", held_open)
    with pytest.raises(FdswitchError, match=r"b\.txt: In use"), staged(out) as stage:
        write(stage, {"a.txt": "new", "added.txt": "new", "figures/b.txt": "new"})
    assert read(out) == EARLIER


def test_links_are_written_through(out, tmp_path):
    links = tmp_path / "links"
    links.mkdir()
    for name in ("a.txt", "figures", "later.txt"):
        (links / name).symlink_to(out / name)
    with replacing(links / "later.txt") as temporary:
        temporary.write_text("later")
    new = {"a.txt": "new a", "figures/b.txt": "new b"}
    with staged(links) as stage:
        write(stage, new)
    assert read(out) == EARLIER | new | {"later.txt": "later"}
    assert all(each.is_symlink() for each in links.iterdir())


def test_an_output_that_is_an_input_by_any_name_is_refused(out):
    (out / "soft").symlink_to("a.txt")
    (out / "hard").hardlink_to(out / "a.txt")
    inputs = [out / "notes.txt", out / "a.txt"]
    refuse_overwriting([out / "new.txt", out / "figures/b.txt"], inputs)
    for name in ("a.txt", "soft", "hard", "absent/../a.txt"):
        with pytest.raises(InputError, match=r"overwrite the input .*a\.txt"):
            refuse_overwriting([out / "new.txt", out / name], iter(inputs))

"""Writing outputs so that a failed or killed run leaves the earlier ones whole.

Everything is written under a hidden name in the folder it is meant for, and renamed into place.
Each hidden name has a lock file that its process holds while it lives, which is how a later run
tells the leftovers of a killed run from work in progress.
"""

import errno
import hashlib
import os
import re
import secrets
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fdswitch.base.errors import FdswitchError, InputError

if sys.platform != "win32":
    import fcntl

StrPath = str | os.PathLike[str]

_HIDDEN = re.compile(r"\.fdswitch-[0-9a-f]{16}")
_TURN = threading.Lock()
_ADVICE = {
    errno.ENOSPC: "Free some space, or write to another disk.",
    errno.EDQUOT: "Free some space, or write to another disk.",
    errno.EFBIG: "Raise the limit on file size, or write to another disk.",
    errno.EACCES: "Check the permissions, and close any program that has the file open.",
}


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that becomes `path` if the block succeeds.

    Missing folders are made, a symbolic link is written through, and a file that is replaced
    keeps its permissions. An `OSError`, in the block too, becomes an `FdswitchError`.
    """
    with _explained(path):
        target = _real(path)
        _check_target(target, path)
        with _made(target.parent), _scratch(target.parent, Path(path).suffix) as temporary:
            yield temporary
            _finish(temporary, target)
            temporary.replace(target)
        _sync_folder(target.parent)


@contextmanager
def staged(folder: StrPath) -> Iterator[Path]:
    """Yield an empty folder whose files all move into `folder` if the block succeeds.

    Files of `folder` that the block did not write stay as they are. If one file cannot be moved,
    those already moved are put back. Only a kill during the closing renames, when every byte is
    already on the disk, can leave whole files of both runs side by side.
    """
    with _explained(folder):
        real = _real(folder)
        with _made(real), _scratch(real) as stage:
            stage.mkdir()
            yield stage
            _publish(stage, Path(folder).expanduser().absolute())


@contextmanager
def taking_turns(path: StrPath) -> Iterator[None]:
    """Wait for others who are making a file in the folder of `path`, so that it is made once.

    Where folders cannot be locked, as on Windows, only this process's threads take turns.
    """
    folder = _real(path).parent
    with _TURN, _explained(path), _made(folder), ExitStack() as held:
        if sys.platform != "win32":
            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY)
                held.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def refuse_overwriting(outputs: Iterable[StrPath], inputs: Iterable[StrPath]) -> None:
    """Raise `InputError` if an output is the same file as an input, by any name or link."""
    sources = list(inputs)
    for output in outputs:
        for source in sources:
            if _same_file(_real(output), _real(source)):
                raise InputError(
                    f"The output {output} would overwrite the input {source}. "
                    "Choose another place for the output."
                )


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return first == second


def _real(path: StrPath) -> Path:
    # Path.resolve raises RuntimeError on a loop of links; this leaves it to fail as an OSError.
    return Path(os.path.realpath(Path(path).expanduser()))


def _cannot_write(path: StrPath, reason: str) -> str:
    """The message, naming a staged file by the place where the user expects it."""
    shown = Path(*(part for part in Path(path).parts if not _HIDDEN.match(part)))
    return f"Cannot write {shown}: {reason}"


@contextmanager
def _explained(path: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        advice = _ADVICE.get(error.errno or 0, "Choose another place.")
        reason = f"{error.strerror or error}. {advice}"
        raise FdswitchError(_cannot_write(path, reason)) from error


def _check_target(target: Path, path: StrPath) -> None:
    """Refuse what a rename would replace although an ordinary write would not."""
    if not os.path.lexists(target):
        return
    if target.is_dir():
        raise InputError(_cannot_write(path, "it is a folder. Give the name of a file."))
    if not target.is_file():
        raise InputError(_cannot_write(path, "it is not an ordinary file. Choose another name."))
    if not os.access(target, os.W_OK):
        raise InputError(_cannot_write(path, "it is read-only. Allow writing, or rename it."))


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and take the new ones away again if the block fails."""
    missing = []
    for each in (folder, *folder.parents):
        if each.is_dir():
            break
        if each.exists():
            raise InputError(f"Cannot write into {each}: it is a file. Choose another folder.")
        missing.append(each)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for each in missing:
            with suppress(OSError):
                each.rmdir()
        raise


@contextmanager
def _scratch(folder: Path, suffix: str = "") -> Iterator[Path]:
    """Yield an unused hidden name in `folder`, and remove whatever has that name afterwards."""
    _clear_leftovers(folder)
    while True:
        lock = folder / f".fdswitch-{secrets.token_hex(8)}.lock"
        try:
            with lock.open("xb") as handle:
                if sys.platform != "win32":
                    # A file system without locks refuses other runs too, so they leave us alone.
                    with suppress(OSError):
                        fcntl.flock(handle, fcntl.LOCK_EX)
                # Another run may have cleared the lock file in the instant before it was held.
                if lock.exists():
                    yield lock.with_suffix(f".part{suffix}")
                    return
        finally:
            _discard(lock)


def _discard(lock: Path) -> None:
    """Remove a lock file and what it guards; the lock last, so that a later run can go on."""
    with suppress(OSError):
        for part in lock.parent.glob(f"{lock.stem}.part*"):
            if part.is_dir():
                shutil.rmtree(part)
            else:
                part.unlink()
        lock.unlink()


def _clear_leftovers(folder: Path) -> None:
    for lock in folder.glob(".fdswitch-*.lock"):
        if _HIDDEN.fullmatch(lock.stem):
            # Each of these fails while the owner lives. Windows will not delete an open file.
            with suppress(OSError), ExitStack() as held:
                if sys.platform == "win32":
                    lock.unlink()
                else:
                    handle = held.enter_context(lock.open("r+b"))
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _discard(lock)


def _finish(new: Path, target: Path) -> None:
    """Force a file to the disk, where a late failure shows, and give it the target's mode."""
    with new.open("r+b") as handle:
        os.fsync(handle.fileno())
    # There may be no earlier file, and some file systems have no modes.
    with suppress(OSError):
        shutil.copymode(target, new)


def _sync_folder(folder: Path) -> None:
    # Windows and some network file systems cannot do this, and the rename has been done anyway.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _publish(stage: Path, folder: Path) -> None:
    """Move the files of `stage` into `folder`: first all that can be slow, then the renames."""
    files = sorted(each for each in stage.rglob("*") if not each.is_dir())
    with ExitStack() as stack:
        # A link may lead to another disk, so each file waits in its own target's folder.
        waiting: dict[Path, Path] = {}
        moves = []
        for number, file in enumerate(files):
            path = folder / file.relative_to(stage)
            with _explained(path):
                target = _real(path)
                _check_target(target, path)
                if target.parent not in waiting:
                    stack.enter_context(_made(target.parent))
                    waiting[target.parent] = stack.enter_context(_scratch(target.parent))
                    waiting[target.parent].mkdir()
                new, old = (waiting[target.parent] / f"{number}.{age}" for age in ("new", "old"))
                shutil.move(file, new)
                _finish(new, target)
                _keep(target, old)
            moves.append((new, old, target))
        _rename_all(moves)
    for parent in waiting:
        _sync_folder(parent)


def _keep(target: Path, old: Path) -> None:
    """Give the earlier file, if there is one, a second name from which it can be put back."""
    if target.exists():
        try:
            old.hardlink_to(target)
        except OSError:
            shutil.copy2(target, old)


def _rename_all(moves: list[tuple[Path, Path, Path]]) -> None:
    try:
        for new, _, target in moves:
            with _explained(target):
                new.replace(target)
    except BaseException:
        for new, old, target in moves:
            if new.exists():
                continue
            with suppress(OSError):
                if old.exists():
                    old.replace(target)
                else:
                    target.unlink()
        raise


def checksum(path: StrPath) -> str:
    """The SHA-256 of a file."""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None

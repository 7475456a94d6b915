"""Replacing several files of a folder in one step, which no kill can divide.

The folder itself stays where it is, since it may be a working folder or a mount, and may hold other
files. The scratch folder is renamed to `.switching`, which one writer can hold at a time:

    .switching/old/   the present files, as hard links
    .switching/new/   the files to come
    .switching/now    a symbolic link to old

Each file's name becomes a link through `now`, so it still reads as before. One rename turns `now`
to `new`. Then each link gives way to the file that it leads to. That last step is also all that a
kill leaves to do, whether it came before the turn or after it.

Without symbolic links there is no `now`. The rename to `.switching` then commits the files, and
they are moved one by one, by their writer or else by the next reader or writer.
"""

import errno
import os
import shutil
import time
import uuid
from contextlib import suppress
from pathlib import Path

from lineshift.files.scratch import PREFIX, Claim, claimed

NEW = "new"
_SWITCH, _OLD, _NOW, _SPARE = ".switching", "old", "now", "spare"
_ATTEMPTS, _PAUSE_SECONDS = 200, 0.01


def file_names(folder: Path) -> list[Path]:
    """The files in the folder and below it, relative to it."""
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def switch(scratch: Path, folder: Path) -> None:
    """Move the files of `scratch`/new into the folder. The caller holds the scratch's lock."""
    folder, names = folder.resolve(), file_names(scratch / NEW)
    finish_switches(folder)
    if len(names) < 2:
        for name in names:
            os.replace(scratch / NEW / name, folder / name)
        return
    shutil.copymode(scratch / NEW, scratch)  # readers, such as a web server, will pass through it
    with suppress(OSError):
        (scratch / _NOW).symlink_to(_OLD, target_is_directory=True)
    try:
        _take_turn(scratch, folder)
        if (folder / _SWITCH / _NOW).is_symlink():
            _turn(folder, names)
    finally:
        if not scratch.exists():
            _complete(folder)


def finish_switches(folder: Path) -> None:
    """Wait for any switch in the folder or above it, and complete one whose writer has died."""
    folder = Path(os.path.realpath(folder))
    for each in (folder, *folder.parents):
        with suppress(OSError):  # there is none, or this user may only read
            if _is_trusted(each / _SWITCH):
                with claimed(each / _SWITCH, wait=True) as claim:
                    if claim is not Claim.THEIRS:
                        _complete(each)


def _is_trusted(path: Path) -> bool:
    """In a folder open to all, a stranger's files must not be moved over this user's."""
    owner = path.lstat().st_uid
    return not hasattr(os, "geteuid") or owner in (os.geteuid(), path.parent.stat().st_uid)


def _take_turn(scratch: Path, folder: Path) -> None:
    """Rename the scratch folder to `.switching`, once no other writer holds that name."""
    for _ in range(_ATTEMPTS):
        try:
            os.replace(scratch, folder / _SWITCH)
            return
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST, errno.EACCES, errno.EPERM):
                raise
        time.sleep(_PAUSE_SECONDS)
        finish_switches(folder)
    raise OSError(f"{_SWITCH} is in the way; any command that its owner runs there clears it")


def _turn(folder: Path, names: list[Path]) -> None:
    """Make each name a link through `now`, then turn `now` from the old files to the new."""
    held = folder / _SWITCH
    for name in names:
        (held / _OLD / name).parent.mkdir(parents=True, exist_ok=True)
        if (folder / name).is_symlink():
            (held / _OLD / name).symlink_to(os.path.realpath(folder / name))
        elif (folder / name).exists():
            _duplicate(folder / name, held / _OLD / name)
    for name in names:
        (held / _SPARE).symlink_to(_link_text(folder, name))
        os.replace(held / _SPARE, folder / name)
    (held / _SPARE).symlink_to(NEW, target_is_directory=True)
    os.replace(held / _SPARE, held / _NOW)


def _complete(folder: Path) -> None:
    """Put a real file at each name, and remove `.switching`."""
    held = folder / _SWITCH
    linked = os.path.lexists(held / _NOW)
    for name in file_names(held / NEW):
        target = folder / name
        if not linked:
            os.replace(held / NEW / name, target)
        elif target.is_symlink() and os.readlink(target) == _link_text(folder, name):
            _replace_link(held, name, target)
    done = folder / f"{PREFIX}{uuid.uuid4().hex}"
    os.replace(held, done)
    shutil.rmtree(done, ignore_errors=True)


def _replace_link(held: Path, name: Path, target: Path) -> None:
    """Replace a name's link by the file that it leads to."""
    if not os.path.lexists(held / _NOW / name):  # there was no such file before
        target.unlink()
        return
    # Not moved, since a reader may be on its way along the link.
    (held / _SPARE).unlink(missing_ok=True)
    _duplicate(held / _NOW / name, held / _SPARE)
    os.replace(held / _SPARE, target)


def _link_text(folder: Path, name: Path) -> str:
    """Relative, so that the folder can be moved or copied."""
    return os.path.relpath(folder / _SWITCH / _NOW / name, (folder / name).parent.resolve())


def _duplicate(source: Path, target: Path) -> None:
    try:
        os.link(source, target, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)

"""The folders that hold compiled kernels: where they are, and how they come and go.

A folder is named `KERNEL.VARIANT.STAMP`. It is filled under a draft name, sealed with a checksum
and then renamed, so no process ever loads half of one.
"""

import contextlib
import hashlib
import os
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from pathlib import Path

import numba

UNUSED_SECONDS = 30 * 86_400
"""After this long unused, a folder is taken to be for a kernel, CPU or version that has gone."""

_SEAL = "sha256"


def find(source: Path, name: str) -> Path | None:
    """The first undamaged folder of this name, for a kernel that is defined in `source`."""
    for root in _roots(source, create=False):
        if _is_whole(folder := root / name):
            with contextlib.suppress(OSError):
                os.utime(folder)
            return folder
    return None


def draft(source: Path, name: str) -> Path | None:
    """A path to make a new folder at, or None if nowhere is writable."""
    for root in _roots(source, create=True):
        with contextlib.suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            if os.access(root, os.W_OK | os.X_OK):
                return root / f"{name}-draft-{uuid.uuid4().hex[:12]}"
    return None


def publish(draft: Path, name: str) -> None:
    """Gives a filled draft its name, unless another process was quicker."""
    folder = draft.with_name(name)
    with contextlib.suppress(OSError):
        # An index without its code is what a full disk leaves.
        if any(draft.glob("*.nbc")) and not _is_whole(folder):
            (draft / _SEAL).write_bytes(_checksum(draft))
            shutil.rmtree(folder, ignore_errors=True)
            draft.rename(folder)
            _remove_stale(folder)
    shutil.rmtree(draft, ignore_errors=True)


def _remove_stale(new: Path) -> None:
    """Earlier builds of the same kernel, and all that has long been unused."""
    oldest = time.time() - UNUSED_SECONDS
    for other in new.parent.iterdir():
        with contextlib.suppress(OSError):
            if other != new and (other.stem == new.stem or other.stat().st_mtime < oldest):
                shutil.rmtree(other)


def _is_whole(folder: Path) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    files = sorted(it for it in folder.iterdir() if it.name != _SEAL)
    return hashlib.sha256(b"".join(it.read_bytes() for it in files)).hexdigest().encode()


def _roots(source: Path, create: bool) -> Iterator[Path]:
    """Where to look, in order. Each holds nothing but kernels' folders."""
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "stream-worker-kernels")
    elif source.is_file():
        yield source.parent / "__pycache__" / "kernels"
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "stream-worker" / "kernels"
    if private := _private_temporary_folder(create):
        yield private


def _private_temporary_folder(create: bool) -> Path | None:
    """Kernels are code, so a folder that another user could have filled is never read."""
    try:
        folder = Path(tempfile.gettempdir(), f"stream-worker-kernels-{os.getuid()}")
        if create:
            folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except (OSError, AttributeError):  # Windows has no user ids
        return None
    return folder if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None

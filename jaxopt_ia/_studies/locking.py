"""One command at a time in a study's folder."""

import contextlib
import errno
import warnings
from collections.abc import Iterator
from pathlib import Path

import filelock

from jaxopt_ia._errors import InputError

_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}
_LEASE_SECONDS = 10.0  # filelock needs all who share a folder to agree on it


def _take(folder: Path, held: contextlib.ExitStack) -> None:
    """The system drops a lock when its process ends, however it ends. A lease ends when it is no longer renewed."""
    try:
        held.enter_context(filelock.FileLock(folder / ".lock", blocking=False, fallback_to_soft=False))
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        lease = filelock.SoftFileLease(folder / ".lease", lease_duration=_LEASE_SECONDS)
        try:
            held.enter_context(lease.acquire(timeout=_LEASE_SECONDS / 20))
        except filelock.Timeout:
            warnings.warn(f"Waiting some seconds to see whether the last command in {folder} lives.", stacklevel=1)
            held.enter_context(lease.acquire(timeout=1.5 * _LEASE_SECONDS))


@contextlib.contextmanager
def locked(folder: Path, subfolder: str) -> Iterator[None]:
    """Both folders are made if need be."""
    with contextlib.ExitStack() as held:
        try:
            (folder / subfolder).mkdir(parents=True, exist_ok=True)
            _take(folder, held)
        except filelock.Timeout:
            raise InputError(f"Another command is at work in {folder}. Wait for it, or stop it.") from None
        except OSError as error:
            raise InputError(f"Cannot write a study to {str(folder)!r}: {error.strerror}.") from None
        yield

"""JAX's cache of compiled code. The command sets it up for itself and its workers; the library never does."""

import contextlib
import os
import tempfile
import warnings
import zlib
from pathlib import Path

import jax
import platformdirs

from jaxopt_ia._engines.crew import cpu_devices

_ZSTD = b"\x28\xb5\x2f\xfd"
_SETTLING_SECONDS = 60  # for this long after it was written, an entry may still be lost in a power cut


def _cache_folder() -> Path | None:
    """None if the cache is turned off, or its folder cannot be used: it only saves time."""
    chosen = os.environ.get("JAXOPT_IA_CACHE", "").strip() or os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    if chosen.lower() in ("off", "0", "false", "no", "none"):
        return None
    folder = Path(chosen).expanduser() if chosen else platformdirs.user_cache_path("jaxopt-ia")
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # private, because JAX runs the code that it finds there
        with tempfile.TemporaryFile(dir=folder):
            return folder
    if chosen:
        warnings.warn(f"The cache folder {chosen!r} cannot be written, so compiled code is not kept.", stacklevel=1)
    return None


def _is_whole(entry: bytes) -> bool:
    """JAX packs an entry with Zstandard if it has that, and else with zlib."""
    try:
        if entry.startswith(_ZSTD):
            import pyarrow as pa

            pa.CompressedInputStream(pa.BufferReader(entry), "zstd").read()
        else:
            zlib.decompress(entry)
    except (OSError, zlib.error):
        return False
    return True


def remove_damaged(folder: Path) -> None:
    """JAX writes an entry in place and never replaces it, so one that a kill or a full disk cut short would stay.
    Only those that have changed since the last look are read."""
    stamp = folder / ".checked"
    with contextlib.suppress(OSError):
        since = stamp.stat().st_mtime - _SETTLING_SECONDS if stamp.exists() else 0
        for path in folder.glob("*-cache"):
            with contextlib.suppress(OSError):
                status = path.stat()
                if max(status.st_mtime, status.st_ctime) >= since and not _is_whole(path.read_bytes()):
                    path.unlink()
        stamp.touch()


def configure_jax(only_cpu: bool = False) -> None:
    """`only_cpu` leaves the GPUs to workers."""
    if only_cpu:
        jax.config.update("jax_platforms", "cpu")
    folder = _cache_folder()
    if folder:
        remove_damaged(folder)
    options = {"jax_compilation_cache_dir": folder and str(folder), "jax_persistent_cache_min_compile_time_secs": 0}
    if (needed := cpu_devices()) > 1 and jax.config.values["jax_num_cpu_devices"] < 0:
        jax.config.update("jax_num_cpu_devices", needed)
    for name, value in options.items():
        jax.config.update(name, value)
        os.environ.pop(name.upper(), None)
        if value is not None:
            os.environ[name.upper()] = str(value)  # for the processes of --workers

"""Files that only save time. One that is missing, damaged or misplaced is a miss, and a failure to write is ignored."""

import hashlib
import os
import secrets
from contextlib import suppress
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Where compiled code and solved designs are kept. Anything in it may be deleted."""
    if chosen := os.environ.get("ESTIFLOW_CACHE"):
        return Path(chosen)
    return Path(
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache", "estiflow"
    )


def read_cached(path: Path) -> bytes | None:
    """Exactly what `write_cached` put under this name, or None."""
    try:
        stored = path.read_bytes() if path.is_file() else b""
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    return content if stored[:_CHECKSUM_BYTES] == _checksum(path, content) else None


def write_cached(path: Path, content: bytes) -> None:
    """The file appears whole or not at all, however many processes write it at once."""
    scratch = path.with_name(f".{secrets.token_hex(8)}")
    with suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            scratch.write_bytes(_checksum(path, content) + content)
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()

"""Write a file whole, or not at all."""

import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path

from polycp.errors import ReportError


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Put `data` at `path`; after any failure, a file that was there is as it was."""
    target = check_target(path)
    try:
        if target.exists() and not target.is_file():
            # A pipe or a device must be written to, not replaced.
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise ReportError(
            f"Cannot write {str(target)!r}: {error.strerror or error}. "
            "Close any program that has it open, or choose another path."
        ) from error


def check_target(path: str | os.PathLike[str]) -> Path:
    """Return the path, or refuse it if it plainly cannot be written."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ReportError(f"Expected the path of a file to write, not {path!r}.")
    target = Path(os.path.expanduser(path))
    if os.path.isdir(target):
        cause = "it is a folder. Give the name of a file"
    elif not os.path.isdir(target.parent):
        cause = f"there is no folder {str(target.parent)!r}. Create it, or choose another path"
    elif not os.access(target if os.path.exists(target) else target.parent, os.W_OK):
        cause = "permission denied. Choose another path"
    else:
        return target
    raise ReportError(f"Cannot write {str(target)!r}: {cause}.")


def _replace(target: Path, data: bytes) -> None:
    # Not tempfile, whose files are private: this one gets the permissions that the umask allows.
    draft = target.with_name(f".polycp-{secrets.token_hex(8)}.tmp")
    try:
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            draft.unlink()

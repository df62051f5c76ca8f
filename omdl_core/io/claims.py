"""A file that is added to belongs to one job at a time, or the jobs would undo each other."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Hold ``path`` for the block, or raise ValueError if another job does.

    The lock is a hidden file beside it. The system lifts it when its process dies.
    """
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():  # FileLock would make it.
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    # A digest is never too long for a name.
    digest = sha256(os.fsencode(os.path.normcase(target.name))).hexdigest()[:16]
    lock = target.with_name(f".omdl-{digest}.lock")
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(lock, timeout=0, thread_local=False))
            # Its last holder removed it just as we opened it, so it guards nothing.
            if not lock.exists():
                raise Timeout(str(lock))
        except Timeout:
            raise ValueError(
                f"another omdl job is writing {path}: wait for it to end, or choose another name"
            ) from None
        except NotImplementedError:
            pass  # The file system has no locks.
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror or error}") from None
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()

"""The state folder, which one daemon at a time may use."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tocsin.kernels.errors import InputError

# After a write has failed, as on a full disk, it is tried again so often.
RETRY_SECONDS = 30.0

log = logging.getLogger(__name__)


class StateFolder:
    """Holds the lock until `close`, or until the process ends, however it ends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor: int | None = None
        try:
            path.mkdir(mode=0o750, parents=True, exist_ok=True)
            # Locking the folder itself, and no file in it, works on a full or read-only disk.
            self._descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(
                f"{path}: another tocsin is using this state folder; "
                "stop it, or give this one its own state_dir under [device]"
            ) from None
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"{path}: state_dir under [device] must name a folder") from None
        except OSError as error:
            if isinstance(error, PermissionError) and os.access(path, os.F_OK):
                raise InputError(
                    f"{path}: permission denied; run as the user that owns this state folder, "
                    "or give this run its own state_dir under [device]"
                ) from None
            log.warning(
                "%s: cannot use the state folder (%s), so a restart will forget everything; "
                "set state_dir under [device]",
                path,
                error.strerror,
            )

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


@contextmanager
def opened_folder(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)

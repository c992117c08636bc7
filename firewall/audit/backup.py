"""A copy of the state that a daemon can start from."""

import shutil
from pathlib import Path

from firewall.files import UnusableInput, create_private, read_bytes
from firewall.issuer import KEY_FILE_NAME, sync_directory
from firewall.store import audit, offline
from firewall.store.database import FILE_NAME
from firewall.strict_json import Json


def back_up(state_dir: Path, destination: Path) -> Json:
    """Creates `destination`, which must not exist. Raises UnusableInput."""
    with offline.reading(state_dir) as db:
        key = read_bytes(state_dir / KEY_FILE_NAME, 65536)
        try:
            destination.mkdir(mode=0o700, parents=True)
        except FileExistsError:
            raise UnusableInput(f"{destination} exists: name a new directory") from None
        except OSError as error:
            raise UnusableInput(f"{destination}: {error.strerror}") from None
        try:
            create_private(destination / KEY_FILE_NAME, key)
            # Named last, so that a copy that was cut short cannot be taken for a state.
            draft = destination / f"{FILE_NAME}.partial"
            offline.copy(db, draft)
            draft.rename(destination / FILE_NAME)
            sync_directory(destination)
        except BaseException as error:
            shutil.rmtree(destination, ignore_errors=True)
            if isinstance(error, OSError):
                raise UnusableInput(f"{destination}: {error.strerror}") from None
            raise
    with offline.reading(destination) as copy:
        return {"stateDir": str(destination), "events": audit.head(copy).seq}

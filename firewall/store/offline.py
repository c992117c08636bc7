"""Reading the database from outside the daemon, whether or not one is running."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from firewall.files import UnusableInput
from firewall.store.database import FILE_NAME, Db, connect


@contextmanager
def reading(state_dir: Path) -> Iterator[Db]:
    """A read-only connection. Raises UnusableInput, also for a query that fails."""
    path = state_dir / FILE_NAME
    try:
        path.stat()
    except PermissionError:
        raise UnusableInput(f"{state_dir} is private: run this as the daemon's user") from None
    except OSError:
        hint = "pass the daemon's --state-dir or --config"
        raise UnusableInput(f"there is no state in {state_dir}: {hint}") from None
    with closing(connect(path, read_only=True)) as db:
        try:
            yield db
        except sqlite3.Error as error:
            raise UnusableInput(f"{path} cannot be read: {error}") from None


def copy(db: Db, path: Path) -> None:
    """One snapshot, into a new private file. Raises UnusableInput or OSError."""
    path.touch(mode=0o600, exist_ok=False)
    try:
        with closing(sqlite3.connect(path)) as target:
            db.backup(target)
            # Without a WAL, it is one file and can be read where nothing may be written.
            target.execute("PRAGMA journal_mode=DELETE")
    except sqlite3.Error as error:
        raise UnusableInput(f"the database was not copied to {path.parent}: {error}") from None

"""The SQLite file, its migrations and its transactions."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from importlib import resources
from pathlib import Path
from typing import TypeVar

from firewall.files import UnusableInput
from firewall.refusal import Refusal

log = logging.getLogger(__name__)

T = TypeVar("T")
Db = sqlite3.Connection

FILE_NAME = "firewall.db"

_APPLICATION_ID = int.from_bytes(b"EnFw")
_OLDEST_SQLITE = (3, 38)


def migrations() -> list[str]:
    folder = resources.files("firewall.store") / "migrations"
    return [file.read_text() for file in sorted(folder.iterdir(), key=lambda file: file.name)]


def connect(path: Path, *, read_only: bool = False) -> Db:
    """Opens the database and, unless `read_only`, creates or migrates it. Raises UnusableInput."""
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        raise UnusableInput(f"SQLite {sqlite3.sqlite_version} is too old: 3.38 is needed")
    try:
        if not read_only:
            # SQLite gives its journal files the mode of this one.
            path.touch(mode=0o600)
        uri = f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rw'}"
        db = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
        with ExitStack() as closing:
            closing.callback(db.close)
            db.row_factory = sqlite3.Row
            version = _version(db, path)
            if not read_only:
                for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
                    db.execute(f"PRAGMA {pragma}")
                _migrate(db, version)
            closing.pop_all()
    except (sqlite3.Error, OSError) as error:
        raise UnusableInput(f"{path} cannot be opened: {error}") from None
    return db


def _version(db: Db, path: Path) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    is_empty = db.execute("SELECT 1 FROM sqlite_schema").fetchone() is None
    if not is_empty and db.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise UnusableInput(f"{path} is another program's database")
    if version > len(migrations()):
        raise UnusableInput(f"{path} is from a later release (format {version}): upgrade")
    return version


def _migrate(db: Db, version: int) -> None:
    for number, script in enumerate(migrations()[version:], version + 1):
        stamp = f"PRAGMA application_id={_APPLICATION_ID}; PRAGMA user_version={number};"
        db.executescript(f"BEGIN IMMEDIATE; {script} {stamp} COMMIT;")


class Store:
    """Runs each piece of work as one transaction, on a thread, so that fsync stalls no read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.failure: str | None = None
        """Why the last write failed, if it did."""
        self._db = connect(path)
        self._reader = connect(path, read_only=True)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")

    async def read(self, work: Callable[[Db], T]) -> T:
        return await self._run(work, "BEGIN", commit=False)

    async def write(self, work: Callable[[Db], T], *, commit: bool = True) -> T:
        """If `work` raises, nothing of it is kept. Raises Refusal if the disk fails."""
        return await self._run(work, "BEGIN IMMEDIATE", commit=commit)

    async def look(self, work: Callable[[Db], T]) -> T:
        """For brief work that seldom writes. It runs here, and on the thread only if it must.

        Crossing to the thread costs more than a few look-ups do. `work` may run twice.
        """
        try:
            self._reader.execute("BEGIN")
            try:
                return work(self._reader)
            finally:
                self._reader.rollback()
        except sqlite3.DatabaseError:
            pass
        return await self.write(work)

    def close(self) -> None:
        self._thread.shutdown()
        self._reader.close()
        self._db.close()

    async def _run(self, work: Callable[[Db], T], begin: str, *, commit: bool) -> T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._thread, self._transact, work, begin, commit)

    def _transact(self, work: Callable[[Db], T], begin: str, commit: bool) -> T:
        try:
            self._db.execute(begin)
            try:
                changes = self._db.total_changes
                result = work(self._db)
                if commit:
                    self._db.execute("COMMIT")
                    if self._db.total_changes != changes:
                        self.failure = None
                return result
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")
        except sqlite3.IntegrityError:
            raise
        except sqlite3.DatabaseError as error:
            if self.failure is None:
                log.error("the database failed: %s", error)
            self.failure = str(error)
            raise Refusal("store-unavailable", f"the database failed: {error}") from None

"""Trying something inside a transaction, and keeping it only if it turns out well."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from firewall.store.database import Db


@contextmanager
def attempt(db: Db) -> Iterator[Callable[[], object]]:
    """Gives a function that undoes all that was written in the block so far."""
    db.execute("SAVEPOINT attempt")
    yield lambda: db.execute("ROLLBACK TO attempt")
    db.execute("RELEASE attempt")

"""What an instrumented check calls, and the pytest plugin that says which test is running."""

import os
from contextlib import contextmanager
from pathlib import Path

_FOLDER = Path(os.environ["MUTANTS_FOLDER"])
_BROKEN = os.environ.get("MUTANT")
# A daemon inherits its worker's name, so it reads the same file.
_CURRENT = _FOLDER / f"current-{os.environ.get('PYTEST_XDIST_WORKER')}"


def pytest_runtest_setup(item):
    _CURRENT.write_text(item.nodeid)


def _stands(check):
    if _BROKEN is None:
        with (_FOLDER / "fired").open("a") as fired:
            fired.write(f"{check}\t{_CURRENT.read_text()}\n")
    return check != _BROKEN


def condition(check, value):
    return value if value and _stands(check) else None


@contextmanager
def requirement(check):
    try:
        yield
    except Exception:
        if _stands(check):
            raise

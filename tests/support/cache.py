"""Slow build results, kept in .cache under the hash of what they were built from."""

import fcntl
import hashlib
import json
from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = ROOT / ".cache"


def cached(name, inputs, build):
    """The JSON value that `build()` gives, built by one process while the others wait."""
    digest = hashlib.sha256()
    for source in inputs:
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    path = CACHE / f"{name}-{digest.hexdigest()[:16]}.json"
    CACHE.mkdir(exist_ok=True)
    with (CACHE / f"{name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            # Renamed into place, so that an interrupted build leaves no half-written result.
            partial = path.with_suffix(".partial")
            partial.write_text(json.dumps(build()))
            partial.rename(path)
        return json.loads(path.read_text())

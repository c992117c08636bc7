"""The public test data, which lives outside the repository."""

import json
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("FIREWALL_TEST_DATA", ROOT.parent / "shared" / "data"))


def data_file(name):
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is absent: set FIREWALL_TEST_DATA to the public test data's folder")
    return path


def rows(name):
    with data_file(name).open(encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]

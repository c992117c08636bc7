from contextlib import closing

import pytest

from tests.support.proofs import State


@pytest.fixture
def state(tmp_path):
    made = State(tmp_path / "state")
    with closing(made.db):
        yield made

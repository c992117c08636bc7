# The fixtures import the test bed themselves: web3 takes seconds to load, and most tests need none.

import pytest


@pytest.fixture
def anvil():
    """A fresh, empty chain."""
    from tests.support.anvil import Anvil

    with Anvil() as chain:
        yield chain


@pytest.fixture(scope="session")
def world():
    """A shared chain with the real protocols. Act through `new_account()`, and leave the clock."""
    from tests.support.world import World

    with World() as chain:
        yield chain

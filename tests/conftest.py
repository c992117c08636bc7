# The fixtures import the test bed themselves: web3 takes seconds to load, and most tests need none.

import pytest


@pytest.fixture
def anvil():
    """A fresh, empty chain."""
    from tests.support.anvil import Anvil

    with Anvil() as chain:
        yield chain

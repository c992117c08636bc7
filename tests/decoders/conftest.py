import pytest


@pytest.fixture(scope="session")
def _open_market():
    # Its own chain, because going back to a snapshot also turns the clock back.
    from tests.decoders.market import Market
    from tests.support.world import World

    with World() as world:
        yield Market(world)


@pytest.fixture
def market(_open_market):
    """Put back after each test, so that none finds what another left in a router."""
    with _open_market.undone():
        yield _open_market

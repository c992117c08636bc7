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


@pytest.fixture
def serve(tmp_path):
    """Starts daemons: `serve(node, **config)`. None of them may log a traceback."""
    from tests.support.daemon import Firewall

    started = []

    def start(node, flags=(), **config):
        folder = tmp_path / f"daemon-{len(started)}"
        started.append(Firewall(folder, getattr(node, "url", node), flags, **config))
        return started[-1]

    yield start
    for daemon in started:
        daemon.kill()
    for daemon in started:
        assert "Traceback" not in daemon.log, daemon.log


@pytest.fixture
def relay_to():
    """Makes relays: `relay_to(node)`."""
    from tests.support.relay import Relay

    made = []

    def make(node):
        made.append(Relay(node.url))
        return made[-1]

    yield make
    for relay in made:
        relay.close()


@pytest.fixture(scope="module")
def crew(tmp_path_factory, world):
    from tests.support.crew import crew_on

    with crew_on(tmp_path_factory, world) as made:
        yield made

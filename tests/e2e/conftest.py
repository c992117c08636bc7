import pytest

from tests.support.envelopes import payment, token_terms


@pytest.fixture
def firewall(serve, anvil):
    """A daemon with the default configuration, in front of a fresh chain."""
    return serve(anvil)


@pytest.fixture
def payer(anvil):
    """Not the first account, which deploys the tests' contracts straight through the node."""
    return anvil.accounts[1]


@pytest.fixture
def token(anvil, payer):
    from tests.support.contracts import deploy

    usdc = deploy(anvil, "Token", "USD Coin", "USDC", 6)
    anvil.send(usdc.functions.mint(payer.address, 10**12))
    return usdc


@pytest.fixture
def me(world):
    return world.new_account()


@pytest.fixture
def limit(firewall, anvil, token):
    """Creates a mandate with these limits on USDC, and any other terms."""
    return lambda terms=None, **limits: firewall.mandate(
        **token_terms(anvil, token, **limits) | (terms or {})
    )


@pytest.fixture
def pay(anvil, payer, token):
    """An envelope that pays USDC."""
    return lambda amount, to=None, **more: payment(anvil, payer, to, amount, token, **more)

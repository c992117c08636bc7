"""The figures in docs/anchors.md. Run with `-s` to see them."""

import pytest

from tests.support.anchors import Anchored
from tests.support.delegation import Framework
from tests.support.envelopes import stranger


@pytest.mark.parametrize(
    ("recipients", "stated"), [(0, 199_000), (1, 223_000), (2, 293_000), (32, 801_000)]
)
def test_a_payments_gas(world, serve, recipients, stated):
    framework, payees = Framework(world), [stranger() for _ in range(recipients)]
    the = Anchored(framework, serve(world), framework.new_spender())
    services = {"services": {payee: {} for payee in payees}} if payees else None
    the.start(services, daily="100 USDC", lifetime="1000 USDC")
    payee = min(payees or [stranger()], key=str.lower)

    first, later = (
        the.goes_through(the.transfer(the.delegation(), payee, 1)).gasUsed for _ in range(2)
    )

    print(f"\n{recipients} recipients: {first} gas for the first payment, {later} for the next")
    assert abs(later - stated) < stated // 50

import pytest

from decoders.model import allowance, transfer
from decoders.primitives import UINT256_MAX
from firewall.simulation.allowances import without_spending_reports
from tests.rules.movements import ME, POOL, ROUTER, USDC

KEY = (USDC, ME, ROUTER)
SPENT = transfer(USDC, ME, POOL, 10)


def logged(amount):
    return allowance(USDC, ME, ROUTER, amount)


@pytest.mark.parametrize(
    ("before", "movements", "grants"),
    [
        (100, [logged(90), SPENT], []),
        (100, [SPENT, logged(90)], []),
        (100, [logged(50)], []),
        (UINT256_MAX, [SPENT, logged(UINT256_MAX)], []),
        (0, [logged(100), logged(90), SPENT], [100]),
        (100, [SPENT, logged(100)], [100]),
        (100, [logged(100)], [100]),
        (100, [SPENT, logged(UINT256_MAX)], [UINT256_MAX]),
    ],
)
def test_only_an_approval_that_gives_something_back_is_a_grant(before, movements, grants):
    kept = without_spending_reports(movements, {KEY: before})
    assert [movement.amount for movement in kept if movement.is_grant] == grants


def test_a_raised_allowance_is_logged_as_its_total():
    kept = without_spending_reports([logged(105), logged(112)], {KEY: 100}, {KEY})
    assert kept == [logged(5), logged(7)]

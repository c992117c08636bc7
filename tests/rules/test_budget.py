"""The comparison's work grows with the number of movements, and not with its square."""

import cProfile
from dataclasses import replace

import pytest

from decoders.model import Movement, transfer
from decoders.primitives import Address
from rules.claims import departures
from tests.rules.movements import BOB, DAI, ME, POOL, ROUTER, SHOP, UNKNOWN, USDC, judged, node


def crowd(count, group=0):
    return [Address((2**80 + group * 10**6 + n).to_bytes(20)) for n in range(count)]


def payments_and_strays(count):
    paid = [transfer(USDC, ME, payee, 5) for payee in crowd(count)]
    strays = [transfer(USDC, ME, thief, 1) for thief in crowd(3 * count, 1)]
    return [node(USDC, each) for each in paid], paid, paid + strays


def equal_payments(count):
    paid = [transfer(USDC, ME, BOB, 5)] * count
    return [node(USDC, each) for each in paid], paid, paid


def payments_declared_in_other_tokens(count):
    paid = [transfer(token, ME, BOB, 5) for token in crowd(count)]
    return [node(USDC, *paid)], [transfer(token, ME, BOB, 5) for token in crowd(count, 1)], paid


def unknown_call_paying_many(count):
    spent = [transfer(USDC, ME, payee, 1, via=SHOP) for payee in crowd(count)]
    return [UNKNOWN], [transfer(USDC, ME, SHOP, 1)] * count, spent


def vault_deposits(count):
    deposits = [transfer(None, ME, vault, 5, via=vault) for vault in crowd(count)]
    spent = [replace(each, token=USDC) for each in deposits]
    return [node(each.via, each) for each in deposits], spent, spent


def hops(count):
    route = [*crowd(count), ME]
    declared = [transfer(DAI, route[n], route[n + 1], 1) for n in range(count)]
    return [UNKNOWN], declared, declared[-1:]


def outputs_for_another(count):
    routed = [transfer(None, ROUTER, BOB, None, via=ROUTER)] * count
    arrived = [transfer(token, POOL, BOB, 9) for token in crowd(count)]
    return [node(ROUTER, *routed)], [transfer(DAI, ME, BOB, 1)], arrived


def receipts(count):
    got = [transfer(token, ROUTER, ME, 5, via=ROUTER) for token in crowd(count)]
    return [node(ROUTER, *got)], got, got


def nfts(count):
    sent = [replace(transfer(DAI, ME, BOB, n), may_be_nft=True) for n in range(count)]
    declared = list(map(Movement.as_nft, sent))
    return [node(DAI, *sent)], declared[::-1], declared


def work(calls, declared, simulated):
    """In function calls, which a busy machine does not change."""
    with cProfile.Profile() as profile:
        for claims in (declared, None):
            if expected := judged(calls, claims, simulated).expected:
                departures(expected, simulated, str, is_final=True)
    return sum(entry.callcount for entry in profile.getstats())


@pytest.mark.parametrize(
    "request_of",
    [
        payments_and_strays,
        equal_payments,
        payments_declared_in_other_tokens,
        unknown_call_paying_many,
        vault_deposits,
        hops,
        outputs_for_another,
        receipts,
        nfts,
    ],
)
def test_four_times_the_movements_take_about_four_times_the_work(request_of):
    assert work(*request_of(400)) < 6 * work(*request_of(100))

"""Random plans on the real Universal Router: no balance may move outside its decoded bounds."""

import random

from tests.decoders.protocols.uniswap import plans as p
from tests.decoders.protocols.uniswap.plans import BALANCE, ETH, OPEN, ROUTER, SENDER
from tests.decoders.stories import FEE, OTHER
from tests.support.anvil import RpcError
from tests.support.genesis import ETHER, ETHER_PRICE

PLANS = 150


class Planner:
    def __init__(self, market, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.tokens = [market.usdc, market.dai, market.weth]
        self.v4_line = [ETH, market.usdc, market.dai]
        self.dollar = {
            market.usdc: 10**6,
            market.dai: ETHER,
            **dict.fromkeys((market.weth, ETH), ETHER // ETHER_PRICE),
        }

    def worth(self, token, *dollars):
        return self.pick(dollars) * self.dollar[token]

    def recipient(self):
        return self.pick([SENDER, SENDER, ROUTER, ROUTER, ROUTER, OTHER])

    def swap(self):
        route = self.random.sample(self.tokens, self.pick([2, 2, 3]))
        mine = self.pick([True, True, False])
        if self.pick([True, False]):
            amounts = self.worth(route[-1], 50, 100), self.worth(route[0], 102, 200)
            return self.pick([p.v2_buy, p.v3_buy])(self.recipient(), *amounts, route, mine)
        amount = self.pick([self.worth(route[0], 100), self.worth(route[0], 50), BALANCE])
        minimum = self.worth(route[-1], 0, 49, 99)
        return self.pick([p.v2_sell, p.v3_sell])(self.recipient(), amount, minimum, route, mine)

    def v4_swap(self):
        line = self.pick([self.v4_line, self.v4_line[::-1]])
        route = self.pick([line, line[:2], line[1:]])
        paid, bought = route[0], route[-1]
        sell = p.v4_sell(self.worth(paid, 100), self.worth(bought, 0, 99), route)
        buy = p.v4_buy(self.worth(bought, 100), self.worth(paid, 102), route)
        settled = self.pick(
            [
                [p.settle(paid, OPEN, mine=self.pick([True, True, False]))],
                [p.settle_all(paid, self.worth(paid, 101, 500))],
                [p.settle(paid, self.worth(paid, 150)), p.take(paid, self.recipient(), OPEN)],
            ]
        )
        fees = [p.take_portion(bought, FEE, 1000), p.take(bought, FEE, self.worth(bought, 5))]
        rest = [p.take(bought, self.recipient(), OPEN), p.take_all(bought, self.worth(bought, 80))]
        taken = [*self.random.sample(fees, self.pick([0, 1, 2])), self.pick(rest)]
        return p.v4(self.pick([sell, buy]), *settled, *taken)

    def payment(self):
        token, erc20, to = self.pick([*self.tokens, ETH]), self.pick(self.tokens), self.recipient()
        return self.pick(
            [
                p.pull(erc20, to, self.worth(erc20, 100)),
                p.sweep(token, to, self.worth(token, 0, 0, 49)),
                p.transfer(erc20, to, self.pick([BALANCE, self.worth(erc20, 10)])),
                p.portion(token, self.pick([FEE, to]), self.pick([25, 5000, 10_000])),
                p.wrap(to, self.pick([BALANCE, self.worth(ETH, 100)])),
                p.unwrap(to, self.worth(ETH, 0, 0, 49)),
            ]
        )

    def steps(self, count, depth=0):
        def attempt():
            return p.may_fail(p.sub_plan(*self.steps(2, depth + 1)))

        kinds = [self.swap, self.v4_swap, self.payment, self.payment, *[attempt] * (depth < 2)]
        return [self.pick(kinds)() for _ in range(count)]

    def plan(self):
        sweeps = [p.sweep(token, self.pick([SENDER, OTHER]), 0) for token in (*self.tokens, ETH)]
        return p.execute(*self.steps(self.pick([2, 3, 5])), *sweeps), self.worth(ETH, 0, 100, 300)


def test_random_plans_stay_within_their_decoded_bounds(market):
    router, mined = market.world.universal_router, 0
    for seed in range(PLANS):
        data, value = Planner(market, seed).plan()
        call = {"from": market.me, "to": router.address, "data": data.hex(), "value": hex(value)}
        try:
            market.world.rpc("eth_call", call, "latest")
        except RpcError:
            continue
        market.mine(router, data, value)
        mined += 1
    assert mined > PLANS // 4

"""Calldata for Uniswap's routers, written without the decoders' own layouts."""

from eth_abi import encode

from tests.decoders.stories import DEADLINE, ZERO, calldata
from tests.support.genesis import POOL_FEE, TICK_SPACING, v4_pool_key

SENDER, ROUTER = (f"0x{number:040x}" for number in (1, 2))
ETH = ZERO
BALANCE = 2**255
OPEN = 0

_POOL = "(address,address,uint24,int24,address)"
_HOPS = "(address,uint24,int24,address,bytes)[]"


def v3_path(*tokens):
    return POOL_FEE.to_bytes(3).join(bytes.fromhex(token[2:]) for token in tokens)


def step(number, types, *values):
    return number, encode(types.split(), values)


def _joined(steps):
    return bytes(number for number, _ in steps), [encoded for _, encoded in steps]


def execute(*steps):
    return calldata("execute(bytes,bytes[],uint256)", *_joined(steps), DEADLINE)


def through_proxy(router, token, amount, *steps):
    signature = "execute(address,address,uint256,bytes,bytes[],uint256)"
    return calldata(signature, router, token, amount, *_joined(steps), DEADLINE)


def may_fail(command):
    return command[0] | 0x80, command[1]


def sub_plan(*steps):
    return step(0x21, "bytes bytes[]", *_joined(steps))


def v3_sell(to, amount, minimum, route, mine=True):
    return step(
        0x00, "address uint256 uint256 bytes bool", to, amount, minimum, v3_path(*route), mine
    )


def v3_buy(to, amount, maximum, route, mine=True):
    path = v3_path(*reversed(route))
    return step(0x01, "address uint256 uint256 bytes bool", to, amount, maximum, path, mine)


def v2_sell(to, amount, minimum, route, mine=True):
    return step(0x08, "address uint256 uint256 address[] bool", to, amount, minimum, route, mine)


def v2_buy(to, amount, maximum, route, mine=True):
    return step(0x09, "address uint256 uint256 address[] bool", to, amount, maximum, route, mine)


def _of_token(number):
    return lambda token, to, amount: step(number, "address address uint256", token, to, amount)


pull, sweep, transfer, portion = map(_of_token, (0x02, 0x04, 0x05, 0x06))
take, take_portion = map(_of_token, (0x0E, 0x10))


def pull_batch(*transfers):
    return step(0x0D, "(address,address,uint160,address)[]", transfers)


def permit(permit_single, signature):
    layout = "((address,uint160,uint48,uint48),address,uint256) bytes"
    return step(0x0A, layout, permit_single, signature)


def wrap(to, amount):
    return step(0x0B, "address uint256", to, amount)


def unwrap(to, minimum):
    return step(0x0C, "address uint256", to, minimum)


def check_balance(owner, token, minimum):
    return step(0x0E, "address address uint256", owner, token, minimum)


def v4(*actions):
    return step(0x10, "bytes bytes[]", *_joined(actions))


def _v4_single(number, amount, limit, route):
    key = v4_pool_key(*route)
    swap = (key, key[0] == route[0], amount, limit, b"")
    return step(number, f"({_POOL},bool,uint128,uint128,bytes)", swap)


def _v4_path(number, amount, limit, end, hops):
    path = [(hop, POOL_FEE, TICK_SPACING, ZERO, b"") for hop in hops]
    return step(number, f"(address,{_HOPS},uint128,uint128)", (end, path, amount, limit))


def v4_sell(amount, minimum, route):
    if len(route) == 2:
        return _v4_single(0x06, amount, minimum, route)
    return _v4_path(0x07, amount, minimum, route[0], route[1:])


def v4_buy(amount, maximum, route):
    if len(route) == 2:
        return _v4_single(0x08, amount, maximum, route)
    return _v4_path(0x09, amount, maximum, route[-1], route[:-1])


def settle(token, amount, mine=True):
    return step(0x0B, "address uint256 bool", token, amount, mine)


def settle_all(token, maximum):
    return step(0x0C, "address uint256", token, maximum)


def take_all(token, minimum):
    return step(0x0F, "address uint256", token, minimum)

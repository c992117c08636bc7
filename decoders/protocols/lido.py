"""Lido: stETH, wstETH and the withdrawal queue, whose requests are ERC-721 tokens.

Sources: lidofinance/core and @lidofinance/lido-ethereum-sdk. Addresses: the latter and
@lido-sdk/constants.
"""

from dataclasses import replace

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, transfer
from decoders.primitives import ZERO_ADDRESS, Address
from decoders.protocols.flows import deployed, paid_in, paid_out, permit_to_callee
from decoders.standards.permit import VRS

STETH = Contract(
    "lido-steth",
    {
        1: ["0xae7ab96520de3a18e5e111b5eaab095312d7fe84"],
        560048: ["0x3508A952176b3c15387C97BE809eaffB1982176a"],
        11155111: ["0x3e3FE7dBc6B4C189E7128855dD526361c49b40Af"],
    },
)
WSTETH = Contract(
    "lido-wsteth",
    {
        1: ["0x7f39c581f595b53c5cb19bd0b3f8da6c935e2ca0"],
        560048: ["0x7E99eE3C66636DE415D2d7C880938F2f40f94De4"],
        11155111: ["0xB82381A3fBD3FaFA77B3a7bE693342618240067b"],
    },
)
WSTETH_STAKER = Contract(
    "lido-wsteth-staker",
    {
        1: ["0xa88f0329C2c4ce51ba3fc619BBf44efE7120Dd0d"],
        560048: ["0xf886BcC68b240316103fE8A12453Ce7831c2e835"],
        11155111: ["0x9E90338495FfD691bDDC680e47D94b60cF66dDad"],
    },
)
QUEUE = Contract(
    "lido-withdrawal-queue",
    {
        1: ["0x889edC2eDab5f40e902b864aD4d7AdE8E412F9B1"],
        560048: ["0xfe56573178f1bcdf53F01A6E9977670dcBBD9186"],
        11155111: ["0x1583C7b3f4C3B008720E6BcE5726336b0aB25fdd"],
    },
)

_REQUEST = "uint256[] amounts, address owner"
_PERMIT = f"(uint256 value, uint256 deadline, {VRS}) permit"


@STETH.function("submit(address referral)")
def _stake(call: Invocation, scope: Scope) -> Effects:
    staked = paid_out(call, call.to, call.sender, call.value)
    return Effects((paid_in(call, NATIVE, call.value), staked), covers_value=True)


@STETH.function(
    "transferShares(address recipient, uint256 shares)",
    "transferSharesFrom(address sender, address recipient, uint256 shares)",
)
def _transfer_shares(call: Invocation, scope: Scope) -> Effects:
    # A share's worth in stETH changes daily, so the calldata fixes no amount of the token.
    source = call.args.get("sender", call.sender)
    return Effects((transfer(call.to, source, call.args["recipient"], None, "max"),))


@WSTETH.function("wrap(uint256 amount)")
def _wrap(call: Invocation, scope: Scope) -> Effects:
    steth = paid_in(call, deployed(STETH, scope), call.args["amount"])
    return Effects((steth, paid_out(call, call.to, call.sender)))


@WSTETH.function("unwrap(uint256 amount)")
def _unwrap(call: Invocation, scope: Scope) -> Effects:
    steth = paid_out(call, deployed(STETH, scope), call.sender)
    return Effects((paid_in(call, call.to, call.args["amount"]), steth))


@WSTETH_STAKER.function("stakeETH(address referral)")
def _stake_and_wrap(call: Invocation, scope: Scope) -> Effects:
    wrapped = paid_out(call, deployed(WSTETH, scope), call.sender)
    return Effects((paid_in(call, NATIVE, call.value), wrapped), covers_value=True)


@QUEUE.function(
    f"requestWithdrawals({_REQUEST})", f"requestWithdrawalsWithPermit({_REQUEST}, {_PERMIT})"
)
def _request_with_steth(call: Invocation, scope: Scope) -> Effects:
    return _request(call, deployed(STETH, scope))


@QUEUE.function(
    f"requestWithdrawalsWstETH({_REQUEST})",
    f"requestWithdrawalsWstETHWithPermit({_REQUEST}, {_PERMIT})",
)
def _request_with_wsteth(call: Invocation, scope: Scope) -> Effects:
    return _request(call, deployed(WSTETH, scope))


def _request(call: Invocation, token: Address | None) -> Effects:
    amounts, permit = call.args["amounts"], call.args.get("permit")
    owner = call.sender if call.args["owner"] == ZERO_ADDRESS else call.args["owner"]
    requests = replace(paid_out(call, call.to, owner, len(amounts)), standard="erc721")
    movements = (paid_in(call, token, sum(amounts)), requests)
    if not permit:
        return Effects(movements)
    grant = permit_to_callee(call, token, permit["value"])
    return Effects((grant, *movements), deadline=permit["deadline"])


@QUEUE.function(
    "claimWithdrawal(uint256 requestId)",
    "claimWithdrawals(uint256[] requestIds, uint256[] hints)",
    "claimWithdrawalsTo(uint256[] requestIds, uint256[] hints, address recipient)",
)
def _claim(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    ids = args["requestIds"] if "requestIds" in args else (args["requestId"],)
    scope.count(len(ids))
    request = replace(paid_in(call, call.to, 1), standard="erc721")
    surrendered = (replace(request, token_id=request_id) for request_id in ids)
    return Effects((*surrendered, paid_out(call, NATIVE, args.get("recipient", call.sender))))

"""The wrapped native token. Its ERC-20 functions fall through to that interface.

Source: canonical-weth. Addresses: @uniswap/sdk-core.
"""

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE
from decoders.protocols.flows import paid_in, paid_out

_OP_STACK = ["0x4200000000000000000000000000000000000006"]

WETH = Contract(
    "weth",
    {
        1: ["0xC02aaA39b223FE8D0A0e5C4F27eAD9083C756Cc2"],
        10: _OP_STACK,
        56: ["0xbb4CdB9CBd36B01bD1cBaEBF2De08d9173bc095c"],
        130: _OP_STACK,
        137: ["0x0d500B1d8E8eF31E21C99d1Db9A6444d3ADf1270"],
        8453: _OP_STACK,
        42161: ["0x82aF49447D8a07e3bd95BD0d56f35241523fBab1"],
        43114: ["0xB31f66AA3C1e785363F0875A1B74E27b85FD66c7"],
        84532: _OP_STACK,
        421614: ["0x980B62Da83eFf3D4576C647993b0c1D7faf17c73"],
        11155111: ["0xfFf9976782d46CC05630D1f6eBAb18b2324d6B14"],
        11155420: _OP_STACK,
    },
)


@WETH.function("deposit()")
def _deposit(call: Invocation, scope: Scope) -> Effects:
    wrapped = paid_out(call, call.to, call.sender, call.value)
    return Effects((paid_in(call, NATIVE, call.value), wrapped), covers_value=True)


@WETH.function("withdraw(uint256 amount)")
def _withdraw(call: Invocation, scope: Scope) -> Effects:
    amount = call.args["amount"]
    return Effects((paid_in(call, call.to, amount), paid_out(call, NATIVE, call.sender, amount)))

"""The Universal Router's deployed versions, and the proxy that feeds it without Permit2.

Source: Uniswap/universal-router. Addresses: that repository and @uniswap/universal-router-sdk.
"""

from functools import partial

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import transfer
from decoders.protocols.uniswap import commands
from decoders.protocols.uniswap.amounts import exactly
from decoders.protocols.uniswap.commands import PLAN, Commands, run_plan
from decoders.protocols.uniswap.ledger import Ledger

_FIRST_1_2 = "0x3fC91A3afd70395Cd496C647d5a6CC9D4B2b7FAD"
_WITHOUT_V2_POOLS = "0xeC8B0F7Ffe3ae75d7FfAb09429e3675bb63503e4"
_SHARED_2_1_1 = "0x8B844f885672f333Bc0042cB669255f93a4C1E6b"

ROUTER_1_0 = Contract(
    "uniswap-universal-router-1.0",
    {
        1: ["0xEf1c6E67703c7BD7107eed8303Fbe6EC2554BF6B"],
        10: ["0xb555edF5dcF85f42cEeF1f3630a52A108E55A654"],
        42161: ["0x4C60051384bd2d3C01bfc845Cf5F4b44bcbE9de5"],
    },
)
ROUTER_1_2 = Contract(
    "uniswap-universal-router-1.2",
    {
        1: [_FIRST_1_2],
        10: ["0xCb1355ff08Ab38bBCE60111F1bb2B784bE25D7e8", _WITHOUT_V2_POOLS],
        56: ["0x4Dae2f939ACf50408e13d58534Ff8c2776d45265"],
        130: ["0x4D73A4411CA1c660035e4AECC8270E5DdDEC8C17"],
        137: ["0xec7BE89e9d109e7e3Fec59c222CF297125FEFda2"],
        8453: [_FIRST_1_2, _WITHOUT_V2_POOLS],
        42161: ["0x5E325eDA8064b456f4781070C0738d849c824258", _WITHOUT_V2_POOLS],
        43114: ["0x4Dae2f939ACf50408e13d58534Ff8c2776d45265"],
        11155111: [_FIRST_1_2],
    },
)
ROUTER_2_0 = Contract(
    "uniswap-universal-router-2.0",
    {
        1: ["0x66a9893cc07d91d95644aedd05d03f95e1dba8af"],
        10: ["0x851116d9223fabed8e56c0e6b8ad0c31d98b3507"],
        56: ["0x1906c1d672b88cd1b9ac7593301ca990f94eae07"],
        130: ["0xef740bf23acae26f6492b10de645d6b98dc8eaf3"],
        137: ["0x1095692a6237d83c6a72f3f5efedb9a670c49223"],
        8453: ["0x6ff5693b99212da76ad316178a184ab56d299b43"],
        42161: ["0xa51afafe0263b40edaef0df8781ea9aa03e381a3"],
        43114: ["0x94b75331ae8d42c1b61065089b7d48fe14aa73b7"],
        84532: ["0x492e6456d9528771018deb9e87ef7750ef184104"],
        11155111: ["0x3a9d48ab9751398bbfa63ad67599bb04e4bdf98b"],
    },
)
# Each list has 2.1.1, then 2.1.2 and any 2.2.0, which encode their commands in the same way.
ROUTER_2_1_1 = Contract(
    "uniswap-universal-router-2.1.1",
    {
        1: [
            "0x4C82D1fBFe28C977cBB58D8C7FF8FCF9F70a2cCA",
            "0x23617e59A5925b2A4Bf75d73ff6711cD0b29De85",
            "0xab863E752Bf67D8DCDD929EaAe9Be9dc83Fb3BbB",
        ],
        10: [_SHARED_2_1_1, "0xC09255D86DB563cBc11C2fCf4a0C512e160111B4"],
        56: [_SHARED_2_1_1, "0xDc264714F68d84CF29BC605589405E78bDBE7C9f"],
        130: [
            "0xFdf682F51FE81Aa4898F0AE2163d8A55c127fbC7",
            "0xD1b797D92d87B688193A2B976eFc8D577D204343",
        ],
        137: [_SHARED_2_1_1, "0xDc264714F68d84CF29BC605589405E78bDBE7C9f"],
        8453: [
            "0xfdf682f51fe81aa4898f0ae2163d8a55c127fbc7",
            "0xd6145b2D3F379919E8CdEda7B97e37c4b2Ca9c40",
            "0xbe2257d1aafbe6b73f67a9ac971c2f0b344bb3c5",
        ],
        42161: [_SHARED_2_1_1, "0x2d01411773c8C24805306E89A41F7855C3c4Fe65"],
        43114: [_SHARED_2_1_1, "0x661E93cca42AfacB172121EF892830cA3b70F08d"],
        84532: [_SHARED_2_1_1, "0x8702463e73f74d0b6765aBceb314Ef07aCb92650"],
        11155111: [
            "0x7DfD4F31be6814D2906BDE155c3e1B146EAc1468",
            "0x7E4f6c5e954Da5c61B3423D81E2277431Ac043f3",
            "0x5093f1CDED83d99FfEd6602dA6260672ae16787c",
        ],
    },
)
SWAP_PROXY = Contract(
    "uniswap-swap-proxy",
    {chain: ["0x02E5be68D46DAc0B524905bfF209cf47EE6dB2a9"] for chain in ROUTER_2_1_1.deployments},
)

_VERSIONS = {
    ROUTER_1_0: commands.V1_0,
    ROUTER_1_2: commands.V1_2,
    ROUTER_2_0: commands.V2_0,
    ROUTER_2_1_1: commands.V2_1_1,
}


def _run(known: Commands, ledger: Ledger) -> Effects:
    ledger.expires(ledger.call.args.get("deadline"))
    run_plan(known, ledger, ledger.call.args)
    return ledger.effects()


def _execute(known: Commands, call: Invocation, scope: Scope) -> Effects:
    return _run(known, Ledger(call, scope))


for _router, _known in _VERSIONS.items():
    _router.function(f"execute({PLAN})", f"execute({PLAN}, uint256 deadline)")(
        partial(_execute, _known)
    )

ROUTER_2_1_1.function(
    f"executeSigned({PLAN}, bytes32 intent, bytes32 data, bool verifySender, bytes32 nonce,"
    "bytes signature, uint256 deadline)"
)(partial(_execute, commands.V2_1_1))


@SWAP_PROXY.function(
    f"execute(address router, address token, uint256 amount, {PLAN}, uint256 deadline)"
)
def _execute_through_proxy(call: Invocation, scope: Scope) -> Effects:
    router, token, amount = call.args["router"], call.args["token"], call.args["amount"]
    for version, known in _VERSIONS.items():
        if router in scope.addresses(version.name):
            ledger = Ledger(call, scope, router)
            ledger.pull(token, router, exactly(amount))
            return _run(known, ledger)
    paid = transfer(token, call.sender, router, amount)
    return Effects((paid,), unknown=f"{router} is not a known Universal Router")

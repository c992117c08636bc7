"""StakeWise V3 vaults for ether. A vault's address stands for its shares, ERC-20 or not.

Anyone can create a vault, so only the protocol's own are listed; the configuration adds others.

Sources: stakewise/v3-core and @stakewise/v3-sdk. Addresses: the former.
"""

from dataclasses import replace

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, Movement
from decoders.primitives import Address
from decoders.protocols.flows import deployed, paid_in, paid_out, unless_all

VAULT = Contract(
    "stakewise-vault",
    {
        1: [
            "0xAC0F906E433d58FA868F936E8A43230473652885",
            "0x154628AC72533aad39aBdcaE2055Dced0b4Eef4D",
            "0x4FEF9D741011476750A243aC70b9789a63dd47Df",
        ]
    },
)
OS_TOKEN = Contract("stakewise-os-token", {1: ["0xf1C9acDc66974dFB6dEcB12aA385b9cD01190E38"]})

_HARVEST = (
    "(bytes32 rewardsRoot, int160 reward, uint160 unlockedMevReward, bytes32[] proof) harvestParams"
)
_MINT = "address receiver, uint256 osTokenShares, address referrer"


def _staked(call: Invocation, owner: Address) -> Effects:
    movements = (paid_in(call, NATIVE, call.value), paid_out(call, call.to, owner))
    return Effects(movements, covers_value=True)


def _minted(call: Invocation, scope: Scope) -> Movement:
    amount = unless_all(call.args["osTokenShares"])
    return paid_out(call, deployed(OS_TOKEN, scope), call.args["receiver"], amount)


@VAULT.function(
    "deposit(address receiver, address referrer)",
    f"updateStateAndDeposit(address receiver, address referrer, {_HARVEST})",
)
def _deposit(call: Invocation, scope: Scope) -> Effects:
    return _staked(call, call.args["receiver"])


@VAULT.function(
    f"depositAndMintOsToken({_MINT})", f"updateStateAndDepositAndMintOsToken({_MINT}, {_HARVEST})"
)
def _deposit_and_mint(call: Invocation, scope: Scope) -> Effects:
    staked = _staked(call, call.sender)
    return replace(staked, movements=(*staked.movements, _minted(call, scope)))


@VAULT.function(f"mintOsToken({_MINT})")
def _mint(call: Invocation, scope: Scope) -> Effects:
    return Effects((_minted(call, scope),))


@VAULT.function("burnOsToken(uint128 osTokenShares)")
def _burn(call: Invocation, scope: Scope) -> Effects:
    return Effects((paid_in(call, deployed(OS_TOKEN, scope), call.args["osTokenShares"]),))


@VAULT.function("enterExitQueue(uint256 shares, address receiver)")
def _exit(call: Invocation, scope: Scope) -> Effects:
    # The ether is paid at once or on a later claim, but either way to this receiver.
    owed = paid_out(call, NATIVE, call.args["receiver"])
    return Effects((paid_in(call, call.to, call.args["shares"]), owed))


@VAULT.function(
    "claimExitedAssets(uint256 positionTicket, uint256 timestamp, uint256 exitQueueIndex)"
)
def _claim(call: Invocation, scope: Scope) -> Effects:
    return Effects((paid_out(call, NATIVE, call.sender),))


@VAULT.function(f"updateState({_HARVEST})")
def _update_state(call: Invocation, scope: Scope) -> Effects:
    return Effects()

"""Calls that change who controls an account or a contract, or what code it runs.

Sources: @safe-global/safe-smart-account, @safe-global/safe-deployments (Safe 1.1.1) and
@openzeppelin/contracts 4 and 5.
"""

from collections.abc import Mapping
from functools import partial

from decoders.accounts.erc7579 import ERC7579
from decoders.accounts.safe import SAFE
from decoders.contract import Contract, Effects, Invocation, Scope

PROXY = Contract("proxy")
OWNABLE = Contract("ownable")


def _takeover(wording: str, call: Invocation, scope: Scope) -> Effects:
    unknown = "it runs set-up code that no decoder knows" if call.args.get("data") else None
    return Effects(takeover=wording.format_map(call.args), unknown=unknown)


def _changes(contract: Contract, wordings: Mapping[str, str]) -> None:
    for declaration, wording in wordings.items():
        contract.function(declaration)(partial(_takeover, wording))


_changes(
    SAFE,
    {
        "addOwnerWithThreshold(address owner, uint256 threshold)": (
            "adds the owner {owner}, with threshold {threshold}"
        ),
        "removeOwner(address previous, address owner, uint256 threshold)": (
            "removes the owner {owner}, with threshold {threshold}"
        ),
        "swapOwner(address previous, address oldOwner, address newOwner)": (
            "replaces the owner {oldOwner} with {newOwner}"
        ),
        "changeThreshold(uint256 threshold)": "sets the threshold to {threshold}",
        "enableModule(address module)": "enables the module {module}",
        "disableModule(address previous, address module)": "disables the module {module}",
        "setGuard(address guard)": "sets the guard to {guard}",
        "setModuleGuard(address guard)": "sets the module guard to {guard}",
        "setFallbackHandler(address handler)": "sets the fallback handler to {handler}",
        "changeMasterCopy(address implementation)": "sets the implementation to {implementation}",
    },
)
_changes(
    ERC7579,
    {
        "installModule(uint256 moduleType, address module, bytes data)": (
            "installs the module {module}"
        ),
        "uninstallModule(uint256 moduleType, address module, bytes data)": (
            "uninstalls the module {module}"
        ),
    },
)
_changes(
    PROXY,
    {
        "upgradeTo(address implementation)": "sets the implementation to {implementation}",
        "upgradeToAndCall(address implementation, bytes data)": (
            "sets the implementation to {implementation}"
        ),
        "changeAdmin(address admin)": "sets the proxy's admin to {admin}",
        "upgrade(address proxy, address implementation)": (
            "sets the implementation of {proxy} to {implementation}"
        ),
        "upgradeAndCall(address proxy, address implementation, bytes data)": (
            "sets the implementation of {proxy} to {implementation}"
        ),
        "changeProxyAdmin(address proxy, address admin)": "sets the admin of {proxy} to {admin}",
    },
)
_changes(
    OWNABLE,
    {
        "transferOwnership(address owner)": "hands ownership to {owner}",
        "renounceOwnership()": "gives up ownership",
        "acceptOwnership()": "takes ownership",
    },
)


@SAFE.function(
    "setup(address[] owners, uint256 threshold, address to, bytes data, address fallbackHandler,"
    "address paymentToken, uint256 payment, address paymentReceiver)"
)
def _set_up(call: Invocation, scope: Scope) -> Effects:
    return Effects(takeover="sets the owners", unknown="a Safe's set-up can pay and delegatecall")

"""The caveat enforcers of MetaMask's delegation framework 1.3.0.

Source: MetaMask/delegation-framework. Addresses: @metamask/delegation-deployments.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from decoders import abi
from decoders.primitives import Address, parse_typed_address

_CHECKING = {
    "AllowedCalldata": "0xc2b0d624c1c4319760C96503BA27C347F3260f55",
    "AllowedMethods": "0x2c21fD0Cb9DC8445CB3fb0DC5E7Bb0Aca01842B5",
    "AllowedTargets": "0x7F20f61b1f09b08D970938F6fa563634d65c4EeB",
    "ApprovalRevocation": "0xe264F1f09A19505a1ca1a86D5b01E8bFdb64324A",
    "ArgsEqualityCheck": "0x44B8C6ae3C304213c3e298495e12497Ed3E56E41",
    "BlockNumber": "0x5d9818dF0AE3f66e9c3D0c5029DAF99d1823ca6c",
    "ERC1155BalanceChange": "0x63c322732695cAFbbD488Fc6937A0A7B66fC001A",
    "ERC20BalanceChange": "0xcdF6aB796408598Cea671d79506d7D48E97a5437",
    "ERC20PeriodTransfer": "0x474e3Ae7E169e940607cC624Da8A15Eb120139aB",
    "ERC20Streaming": "0x56c97aE02f233B29fa03502Ecc0457266d9be00e",
    "ERC20TransferAmount": "0xf100b0819427117EcF76Ed94B358B1A5b5C6D2Fc",
    "ERC721BalanceChange": "0x8aFdf96eDBbe7e1eD3f5Cd89C7E084841e12A09e",
    "ERC721Transfer": "0x3790e6B7233f779b09DA74C72b6e94813925b9aF",
    "ExactCalldata": "0x99F2e9bF15ce5eC84685604836F71aB835DBBdED",
    "ExactCalldataBatch": "0x982FD5C86BBF425d7d1451f974192d4525113DfD",
    "ExactExecution": "0x146713078D39eCC1F5338309c28405ccf85Abfbb",
    "ExactExecutionBatch": "0x1e141e455d08721Dd5BCDA1BaA6Ea5633Afd5017",
    "Id": "0xC8B5D93463c893401094cc70e66A206fb5987997",
    "LimitedCalls": "0x04658B29F6b82ed55274221a06Fc97D318E25416",
    "MultiTokenPeriod": "0xFB2f1a9BD76d3701B730E5d69C3219D42D80eBb7",
    "NativeBalanceChange": "0xbD7B277507723490Cd50b12EaaFe87C616be6880",
    "NativeTokenPeriodTransfer": "0x9BC0FAf4Aca5AE429F4c06aEEaC517520CB16BD9",
    "NativeTokenStreaming": "0xD10b97905a320b13a0608f7E9cC506b56747df19",
    "NativeTokenTransferAmount": "0xF71af580b9c3078fbc2BBF16FbB8EEd82b330320",
    "Nonce": "0xDE4f2FAC4B3D87A1d9953Ca5FC09FCa7F366254f",
    "OwnershipTransfer": "0x7EEf9734E7092032B5C56310Eb9BbD1f4A524681",
    "Redeemer": "0xE144b0b2618071B4E56f746313528a669c7E65c5",
    "SpecificActionERC20TransferBatch": "0x6649b61c873F6F9686A1E1ae9ee98aC380c7bA13",
    "Timestamp": "0x1046bb45C8d673d4ea75321280DB34899413c069",
    "ValueLte": "0x92Bf12322527cAA612fd31a0e810472BBB106A8F",
}
CHECKING: Mapping[str, Address] = {name: parse_typed_address(a) for name, a in _CHECKING.items()}
"""These only read, count and revert. DeployedEnforcer and NativeTokenPaymentEnforcer do more."""

ANY_OF = parse_typed_address("0xE1302607a3251AF54c3a6e69318d6aa07F5eB46c")
"""LogicalOrWrapperEnforcer. It runs whichever group of caveats the redeemer picks."""

CAVEATS = "(address enforcer, bytes terms, bytes args)[] caveats"

_GROUPS = f"({CAVEATS})[] groups"
_CHECKING_ADDRESSES = frozenset(CHECKING.values())


@dataclass(frozen=True, slots=True)
class Caveat:
    enforcer: Address
    terms: bytes
    args: bytes = b""
    """The redeemer's to choose: they are not signed."""

    @property
    def row(self) -> tuple[Address, bytes, bytes]:
        return self.enforcer, self.terms, self.args


def any_of(alternatives: Iterable[Caveat]) -> Caveat:
    """Anyone can call the wrapper, so an enforcer inside it must keep no count."""
    return Caveat(ANY_OF, abi.encode(_GROUPS, [([each.row],) for each in alternatives]), choice(0))


def choice(index: int) -> bytes:
    """The `args` that pick an alternative of `any_of`."""
    return abi.encode("(uint256 groupIndex, bytes[] caveatArgs)", (index, [b""]))


def alternatives(caveat: Caveat) -> tuple[Caveat, ...]:
    """All that a wrapper may run, or else the caveat itself. Raises Malformed."""
    if caveat.enforcer != ANY_OF:
        return (caveat,)
    groups = abi.decode_whole(_GROUPS, caveat.terms, "a caveat's groups")["groups"]
    return tuple(Caveat(**inner) for group in groups for inner in group["caveats"])


def acting_enforcers(caveats: Iterable[Caveat]) -> list[Address]:
    """Those that may do more than check. Raises Malformed."""
    run = (inner.enforcer for caveat in caveats for inner in alternatives(caveat))
    return [enforcer for enforcer in run if enforcer not in _CHECKING_ADDRESSES]

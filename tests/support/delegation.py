"""MetaMask's delegation framework on a local chain, and an agent that uses it without a firewall.

Bytecode: @metamask/delegation-abis. Addresses: @metamask/delegation-deployments.
"""

import functools
import json
import subprocess

from eth_abi import encode
from eth_account import Account
from eth_account.messages import encode_typed_data
from hexbytes import HexBytes

from tests.support.cache import ROOT
from tests.support.contracts import constructor
from tests.support.genesis import FAUCET

ROOT_AUTHORITY = "0x" + "ff" * 32
SINGLE_MODE = bytes(32)
DELEGATION = "(address,address,bytes32,(address,bytes,bytes)[],uint256,bytes)"

_EXPORT = """
const abis = require("@metamask/delegation-abis");
const code = require("@metamask/delegation-abis/bytecode");
const addresses = require("@metamask/delegation-deployments").DELEGATOR_CONTRACTS["1.3.0"][1];
console.log(JSON.stringify(Object.fromEntries(Object.entries(addresses).map(([key, address]) => {
  const name = key.replace(/Impl$/, "");
  return [name, { address, abi: abis[name], bytecode: code[name] }];
}))));
"""


@functools.cache
def published():
    """Each contract's `address`, `abi` and `bytecode`, by name."""
    return json.loads(subprocess.check_output(["node", "-e", _EXPORT], cwd=ROOT))


def address_of(name):
    return published()[name]["address"]


class Framework:
    """Installs the manager, the enforcers and two kinds of account at their published addresses."""

    def __init__(self, chain):
        self.chain = chain
        chain.rpc("anvil_setBalance", FAUCET.address, hex(10**24))
        manager, entry_point = address_of("DelegationManager"), address_of("EntryPoint")
        arguments = {name: () for name in published() if name.endswith("Enforcer")} | {
            "DelegationManager": (FAUCET.address,),
            "EIP7702StatelessDeleGator": (manager, entry_point),
            "MultiSigDeleGator": (manager, entry_point),
            "LogicalOrWrapperEnforcer": (manager,),
            "NativeTokenPaymentEnforcer": (manager, address_of("ArgsEqualityCheckEnforcer")),
        }
        for name, args in arguments.items():
            self._install(name, *args)
        self.manager = self.contract("DelegationManager")

    def _install(self, name, *args):
        """The constructor runs at the address itself, which its immutables then hold."""
        found, rpc = published()[name], self.chain.rpc
        types = ["address"] * len(args)
        rpc("anvil_setCode", found["address"], found["bytecode"] + encode(types, args).hex())
        runtime = rpc("eth_call", {"to": found["address"]}, "latest")
        rpc("anvil_setCode", found["address"], runtime)

    def contract(self, name):
        return self.chain.w3.eth.contract(address_of(name), abi=published()[name]["abi"])

    def new_owner(self):
        """A funded key, delegated by EIP-7702 to the stateless Delegator."""
        owner = self.chain.new_account()
        self.chain.delegate(owner, self.contract("EIP7702StatelessDeleGator"))
        return owner

    def new_multisig(self, signers):
        """The address of a funded smart account for which all the signers must sign."""
        implementation = self.contract("MultiSigDeleGator")
        members = [signer.address for signer in signers]
        setup = implementation.encode_abi("initialize", [members, len(members)])
        proxy = constructor(self.chain, "ERC1967Proxy", implementation.address, setup)
        address = self.chain.send(proxy, FAUCET).contractAddress
        self.chain.fund(address)
        return address

    def new_spender(self):
        """A key with gas money and nothing else."""
        spender = Account.create()
        self.chain.rpc("anvil_setBalance", spender.address, hex(10**18))
        return spender

    def delegation(self, owner, delegate, *caveats, authority=ROOT_AUTHORITY):
        """Signed over the manager's own hashes. Caveats are (enforcer, terms, args)."""
        unsigned = (delegate.address, owner.address, HexBytes(authority), list(caveats), 0)
        struct_hash = self.manager.functions.getDelegationHash((*unsigned, b"")).call()
        domain = self.manager.functions.getDomainHash().call()
        digest = self.chain.w3.keccak(b"\x19\x01" + domain + struct_hash)
        return (*unsigned, bytes(owner.unsafe_sign_hash(digest).signature))


def sign(typed, *signers):
    """One signature, or several joined in the order that a MultiSigDeleGator wants."""
    message = encode_typed_data(full_message=typed)
    ordered = sorted(signers, key=lambda signer: signer.address.lower())
    return "0x" + b"".join(signer.sign_message(message).signature for signer in ordered).hex()


def row_of(given, place=None):
    """From an entry of an agent's `delegations`. `place` picks one of several recipients."""
    fields, caveats = given["delegation"], []
    for caveat in fields["caveats"]:
        args = HexBytes(caveat["args"])
        if place is not None and caveat["enforcer"] == address_of("LogicalOrWrapperEnforcer"):
            args = encode(["(uint256,bytes[])"], [(place, [b""])])
        caveats.append((caveat["enforcer"], HexBytes(caveat["terms"]), args))
    parties = (fields["delegate"], fields["delegator"], HexBytes(fields["authority"]))
    return (*parties, caveats, int(fields["salt"], 16), HexBytes(fields["signature"]))


def context(*rows):
    return encode([f"{DELEGATION}[]"], [rows])


def single(to, value=0, data=b""):
    return bytes(HexBytes(getattr(to, "address", to))) + value.to_bytes(32) + HexBytes(data)

"""A local chain 1 with the real contracts at their mainnet addresses, and funded pools."""

import functools
import json
import secrets
import tempfile
import time

from eth_account import Account
from eth_utils import to_bytes
from web3.logs import DISCARD

from tests.support.anvil import Anvil
from tests.support.contracts import at
from tests.support.genesis import ETHER, FAUCET, genesis, mint_funds
from tests.support.mainnet import MAINNET, ZERO_ADDRESS
from tests.support.smart_accounts import user_operation

ETHER_FUNDS = 100 * ETHER
BLOCK_GAS_LIMIT = 30_000_000


def _published(name):
    return functools.cached_property(lambda world: world.contract(name))


def _own(name, key):
    return functools.cached_property(lambda world: at(world, name, genesis()["addresses"][key]))


class World(Anvil):
    """V2 and V3 have pools of usdc/weth, usdc/dai and dai/weth; V4 of usdc/ether and usdc/dai.

    Their price, fee and depth are in `tests.support.genesis`. Whatever this class funds holds
    100 ether, a million usdc and a million dai, and has approved nobody.
    """

    usdc = _own("Token", "usdc")
    dai = _own("Token", "dai")
    vault = _own("Vault", "vault")
    batch_delegate = _own("BatchDelegate", "batch_delegate")
    weth = _published("WETH9")
    permit2 = _published("Permit2")
    multicall3 = _published("Multicall3")
    v2_router = _published("UniswapV2Router02")
    swap_router = _published("SwapRouter")
    swap_router02 = _published("SwapRouter02")
    universal_router = _published("UniversalRouter")
    multi_send = _published("MultiSend")
    multi_send_call_only = _published("MultiSendCallOnly")
    simple_7702_account = _published("Simple7702Account")

    def __init__(self):
        # As a genesis, the contracts exist in every block and the clock starts at the present.
        first_block = {
            "alloc": genesis()["alloc"],
            "config": {"chainId": 1},
            "timestamp": hex(int(time.time())),
            "gasLimit": hex(BLOCK_GAS_LIMIT),
            "difficulty": "0x0",
        }
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump(first_block, file)
            file.flush()
            super().__init__(chain_id=1, args=["--init", file.name])

    def contract(self, name):
        """Any contract of `tests.support.mainnet`."""
        return at(self, name, MAINNET[name])

    def entry_point(self, version):
        return self.contract(f"EntryPoint-{version}")

    def fund(self, address):
        self.rpc("anvil_setBalance", address, hex(ETHER_FUNDS))
        mint_funds(self, (self.usdc, self.dai), address)

    def new_account(self):
        """A funded key that nothing has used, so that tests can share a chain."""
        account = Account.create()
        self.fund(account.address)
        return account

    def new_safe(self, owner):
        """A funded Safe 1.4.1 with one owner."""
        singleton, factory = self.contract("Safe"), self.contract("SafeProxyFactory")
        handler = MAINNET["CompatibilityFallbackHandler"]
        setup = singleton.encode_abi(
            "setup", [[owner.address], 1, ZERO_ADDRESS, b"", handler, ZERO_ADDRESS, 0, ZERO_ADDRESS]
        )
        create = factory.functions.createProxyWithNonce(singleton.address, setup, _salt())
        receipt = self.send(create, FAUCET)
        (creation,) = factory.events.ProxyCreation().process_receipt(receipt, DISCARD)
        self.fund(creation.args.proxy)
        return at(self, "Safe", creation.args.proxy)

    def new_simple_account(self, owner, version):
        """A deployed, funded SimpleAccount for EntryPoint "0.6", "0.7" or "0.8".

        Its next EntryPoint nonce is 1.
        """
        factory, salt = self.contract(f"SimpleAccountFactory-{version}"), _salt()
        address = factory.functions.getAddress(owner.address, salt).call()
        create = factory.encode_abi("createAccount", [owner.address, salt])
        # The 0.8 factory answers only to its EntryPoint, so all are created by a first operation.
        self.rpc("anvil_setBalance", address, hex(ETHER))
        account = at(self, f"SimpleAccount-{version}", address)
        init_code = to_bytes(hexstr=factory.address) + to_bytes(hexstr=create)
        operation = user_operation(self, version, account, owner, b"", init_code=init_code)
        self.send(
            self.entry_point(version).functions.handleOps([operation], FAUCET.address), FAUCET
        )
        self.fund(address)
        return account

    def delegate(self, account, implementation):
        """Delegate by EIP-7702 to a contract, and return the account with that contract's ABI.

        The account signs and sends the transaction, which uses two of its nonces.
        """
        nonce = self.w3.eth.get_transaction_count(account.address)
        authorization = account.sign_authorization(
            {"chainId": self.chain_id, "address": implementation.address, "nonce": nonce + 1}
        )
        self.send(
            {"to": ZERO_ADDRESS, "gas": 100_000, "authorizationList": [authorization]}, account
        )
        return self.w3.eth.contract(account.address, abi=implementation.abi)


def _salt():
    return secrets.randbits(256)

"""A local chain: Foundry's anvil, run from its npm package."""

import functools
import json
import platform
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from eth_account import Account
from web3 import Web3

from tests.support.cache import ROOT

NODE_MODULES = ROOT / "node_modules"
START_SECONDS = 60
REQUEST_SECONDS = 60
GAS_HEADROOM = 50_000

# Environment proxies must never carry a loopback request.
_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class RpcError(Exception):
    def __init__(self, method, error):
        super().__init__(f"{method}: {error}")
        self.code = error["code"]
        self.message = error["message"]
        self.data = error.get("data")


def binary(name):
    """The real `anvil` or `cast`. npm's wrapper script hides their exit codes."""
    machine = platform.machine().lower()
    architecture = {"x86_64": "amd64", "aarch64": "arm64"}.get(machine, machine)
    path = NODE_MODULES / "@foundry-rs" / f"{name}-{sys.platform}-{architecture}" / "bin" / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is missing: run `npm ci`")
    return path


class Anvil:
    """A running anvil. It starts when made, and ends with `stop()` or its `with` block."""

    def __init__(self, *, chain_id=31337, port=0, args=()):
        self.chain_id = chain_id
        # With port 0 the kernel picks, so parallel tests cannot race for one.
        command = [binary("anvil"), "--host", "127.0.0.1", "--port", port, "--chain-id", chain_id]
        # A file, because anvil logs every request and would block on a full pipe.
        with tempfile.NamedTemporaryFile(prefix="anvil-", suffix=".log") as log:
            self._process = subprocess.Popen(
                [str(part) for part in (*command, *args)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
            try:
                self.port, banner = self._await_listening(Path(log.name))
            except BaseException:
                self.stop()
                raise
        self.url = f"http://127.0.0.1:{self.port}"
        self.ws_url = f"ws://127.0.0.1:{self.port}"
        self._keys = re.findall(r"^\(\d+\) (0x[0-9a-f]{64})$", banner, re.MULTILINE)

    def _await_listening(self, log):
        deadline = time.monotonic() + START_SECONDS
        while time.monotonic() < deadline and self._process.poll() is None:
            banner = log.read_text(errors="replace")
            if listening := re.search(r"Listening on \S+:(\d+)\n", banner):
                return int(listening[1]), banner
            time.sleep(0.01)
        raise RuntimeError(f"anvil did not start:\n{log.read_text(errors='replace')[-2000:]}")

    @functools.cached_property
    def accounts(self):
        """The funded, unlocked accounts, with their keys."""
        return [Account.from_key(key) for key in self._keys]

    @functools.cached_property
    def w3(self):
        """A client whose `transact()` is sent from the first account unless told otherwise."""
        provider = Web3.HTTPProvider(
            self.url,
            request_kwargs={"timeout": REQUEST_SECONDS, "proxies": {"http": "", "all": ""}},
            exception_retry_configuration=None,
        )
        w3 = Web3(provider)
        w3.eth.default_account = self.accounts[0].address
        return w3

    def rpc(self, method, *params):
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(self.url, body.encode(), headers)
        with _opener.open(request, timeout=REQUEST_SECONDS) as response:
            reply = json.load(response)
        if "error" in reply:
            raise RpcError(method, reply["error"])
        return reply["result"]

    def send(self, call, sender=None, **fields):
        """Mine a transaction and return its receipt. Raises if it reverts.

        `call` is a bound contract function, a constructor or a transaction dict. `sender` is an
        account with its key, by default the first.
        """
        sender = sender or self.accounts[0]
        base_fee = int(self.rpc("eth_getBlockByNumber", "latest", False)["baseFeePerGas"], 16)
        tip = Web3.to_wei(1, "gwei")
        defaults = {
            "from": sender.address,
            "chainId": self.chain_id,
            "nonce": int(self.rpc("eth_getTransactionCount", sender.address, "pending"), 16),
            "maxFeePerGas": 2 * base_fee + tip,
            "maxPriorityFeePerGas": tip,
        }
        if isinstance(call, dict):
            transaction = defaults | call | fields
        else:
            transaction = call.build_transaction(defaults | fields)
        if "gas" not in transaction:
            transaction["gas"] = self.w3.eth.estimate_gas(transaction)
        if "gas" not in fields and not (isinstance(call, dict) and "gas" in call):
            # A pool's oracle costs more when the block has a later time than the estimate had.
            transaction["gas"] += GAS_HEADROOM
        raw = sender.sign_transaction(transaction).raw_transaction
        sent = self.w3.eth.send_raw_transaction(raw)
        receipt = self.w3.eth.wait_for_transaction_receipt(sent, REQUEST_SECONDS, 0.005)
        if not receipt.status:
            raise RuntimeError(f"transaction {sent.to_0x_hex()} reverted")
        return receipt

    def stop(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

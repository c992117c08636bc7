"""Where signatures come from: a keystore, or a remote signer. Only `signing` may call these."""

import json
import sys
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Protocol

from decoders.primitives import Address, parse_address, parse_bytes, to_hex
from firewall.config.schema import Config
from firewall.config.values import NOT_READ
from firewall.files import UnusableInput
from firewall.node.errors import NodeError, NodeUnavailable
from firewall.node.upstream import Upstream
from firewall.refusal import Refusal
from firewall.strict_json import Json, dumps

if TYPE_CHECKING:
    from eth_account.signers.local import LocalAccount

_SECONDS_FOR_A_REMOTE_SIGNER = 60
"""It may be asking a person."""


class Signer(Protocol):
    @property
    def accounts(self) -> tuple[Address, ...]: ...

    async def sign_transaction(self, transaction: Json) -> bytes:
        """The signed bytes. Raises Refusal."""

    async def sign_message(self, account: Address, digest: bytes, message: Json | bytes) -> bytes:
        """`message` is typed data or a personal message, and `digest` its hash. Raises Refusal."""


class KeystoreSigner:
    def __init__(self, key: "LocalAccount") -> None:
        self._key = key
        self.accounts = (parse_address(key.address),)

    async def sign_transaction(self, transaction: Json) -> bytes:
        return bytes(self._key.sign_transaction(transaction).raw_transaction)

    async def sign_message(self, account: Address, digest: bytes, message: Json | bytes) -> bytes:
        # The digest is the one that was judged, so no second encoder can read it otherwise.
        return bytes(self._key.unsafe_sign_hash(digest).signature)  # type: ignore[arg-type]


class RemoteSigner:
    def __init__(self, url: str, accounts: tuple[Address, ...]) -> None:
        self._url = url
        self.accounts = accounts

    async def sign_transaction(self, transaction: Json) -> bytes:
        signed = await self._ask("eth_signTransaction", transaction)
        # geth and Clef answer with an object; Web3Signer and anvil with the bytes alone.
        return _as_bytes(signed.get("raw") if isinstance(signed, dict) else signed)

    async def sign_message(self, account: Address, digest: bytes, message: Json | bytes) -> bytes:
        if isinstance(message, bytes):
            return _as_bytes(await self._ask("personal_sign", to_hex(message), str(account)))
        return _as_bytes(await self._ask("eth_signTypedData_v4", str(account), message))

    async def _ask(self, method: str, *params: Any) -> Any:
        upstream = Upstream(self._url)
        body = dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode()
        try:
            reply = await upstream.parse(await upstream.post(body, _SECONDS_FOR_A_REMOTE_SIGNER))
        except NodeUnavailable as failure:
            raise Refusal("signer-failed", failure.cause) from None
        finally:
            await upstream.close()
        if isinstance(reply, dict) and isinstance(reply.get("error"), dict):
            raise Refusal("signer-failed", f"the signer refused: {NodeError(reply['error'])}")
        return reply.get("result") if isinstance(reply, dict) else None


def open_signers(config: Config) -> dict[str, Signer]:
    """Raises UnusableInput."""
    signers: dict[str, Signer] = {}
    for name, agent in config.agents.items():
        if agent.remote_signer:
            signers[name] = RemoteSigner(agent.remote_signer, agent.accounts)
        elif agent.keystore and agent.password_file and agent.keystore != NOT_READ:
            try:
                signers[name] = KeystoreSigner(decrypt(agent.keystore, agent.password_file))
            except ValueError as error:
                raise UnusableInput(f"agents.{name}.keystore {error}") from None
            if agent.accounts not in ((), signers[name].accounts):
                held = signers[name].accounts[0]
                raise UnusableInput(f"agents.{name}.accounts must be just its keystore's, {held}")
    return signers


@lru_cache(maxsize=256)
def decrypt(keystore: str, password: str) -> "LocalAccount":
    """Cached, so that a reload does not pay for scrypt again. Raises ValueError."""
    # Imported late: it is large, and only a daemon that signs needs it.
    recursion_limit = sys.getrecursionlimit()
    from eth_account import Account

    # One of its dependencies raises the limit so far that deep JSON would crash the process.
    sys.setrecursionlimit(recursion_limit)
    try:
        key: LocalAccount = Account.from_key(Account.decrypt(json.loads(keystore), password))
    except Exception as error:
        # The library's message is not passed on, in case it ever quotes its input.
        if "MAC mismatch" in str(error):
            raise ValueError("does not open with that password") from None
        raise ValueError("is not an encrypted keystore in JSON") from None
    return key


def _as_bytes(result: Any) -> bytes:
    try:
        return parse_bytes(result)
    except ValueError:
        raise Refusal("signer-failed", "the signer's answer is not hex") from None

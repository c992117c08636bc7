"""ERC-721 and ERC-1155. ERC-721's `transferFrom` and `approve` are ERC-20's selectors."""

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import Malformed, Movement, MovementKind, Standard
from decoders.primitives import Address

ERC721 = Contract("erc721")
ERC1155 = Contract("erc1155")


def operator_approval(token: Address, owner: Address, operator: Address, granted: bool) -> Movement:
    """`setApprovalForAll`. Both standards have it, and the bytes do not say which this is."""
    kind: MovementKind = "approve" if granted else "revoke"
    return Movement(kind, "erc721", token, owner, operator, None, unlimited=granted)


def _moved(call: Invocation, standard: Standard, token_id: int, amount: int) -> Movement:
    source, recipient = call.args["from"], call.args["to"]
    return Movement("transfer", standard, call.to, source, recipient, amount, token_id=token_id)


@ERC721.function(
    "safeTransferFrom(address from, address to, uint256 tokenId)",
    "safeTransferFrom(address from, address to, uint256 tokenId, bytes data)",
)
def _transfer_one(call: Invocation, scope: Scope) -> Effects:
    return Effects((_moved(call, "erc721", call.args["tokenId"], 1),))


@ERC721.function("setApprovalForAll(address operator, bool approved)")
def _approve_all(call: Invocation, scope: Scope) -> Effects:
    operator, approved = call.args["operator"], call.args["approved"]
    return Effects((operator_approval(call.to, call.sender, operator, approved),))


@ERC1155.function(
    "safeTransferFrom(address from, address to, uint256 id, uint256 amount, bytes data)"
)
def _transfer_amount(call: Invocation, scope: Scope) -> Effects:
    return Effects((_moved(call, "erc1155", call.args["id"], call.args["amount"]),))


@ERC1155.function(
    "safeBatchTransferFrom(address from, address to, uint256[] ids, uint256[] amounts, bytes data)"
)
def _transfer_batch(call: Invocation, scope: Scope) -> Effects:
    ids, amounts = call.args["ids"], call.args["amounts"]
    if len(ids) != len(amounts):
        raise Malformed("ids and amounts differ in length")
    scope.count(len(ids))
    pairs = zip(ids, amounts, strict=True)
    return Effects(tuple(_moved(call, "erc1155", token_id, amount) for token_id, amount in pairs))

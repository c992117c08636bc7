"""A test's calldata, from a function's signature and arguments as people write them."""

from typing import Any

from decoders import abi
from decoders.primitives import Address
from rules.language import kinds
from rules.language.comparisons import refuse
from rules.language.vocabulary import PackToken, Vocabulary
from rules.source.addresses import read_address
from rules.source.values import parse_boolean
from rules.source.yaml_tree import Items, Node, Scalar


class ValueReader:
    """Tokens' symbols mean what they do on one chain. Methods raise PackError."""

    def __init__(self, chain_id: int, vocabulary: Vocabulary) -> None:
        self._chain_id = chain_id
        self._vocabulary = vocabulary

    def calldata(self, function: abi.Function, arguments: Node) -> bytes:
        return function.encode(*self.value(function.parameters, arguments, "args"))

    def value(self, kind: abi.AbiType, node: Node, name: str) -> Any:
        if kind.base in ("tuple", "array"):
            return self._several(kind, node, name)
        try:
            if not isinstance(node, Scalar):
                raise ValueError(f"must be one {kind.canonical}")
            return self._one(kind, node.text.strip())
        except ValueError as error:
            raise refuse(node, f"{name} {error}") from None

    def _several(self, kind: abi.AbiType, node: Node, name: str) -> list[Any]:
        if not isinstance(node, Items):
            raise refuse(node, f"{name} must be a list, for {kind.canonical}")
        types = [member for _, member in kind.members]
        if kind.base == "array":
            types *= kind.size or len(node.items)
        if len(types) != len(node.items):
            raise refuse(node, f"{name} must have {len(types)} values, for {kind.canonical}")
        pairs = zip(types, node.items, strict=True)
        return [self.value(member, item, "this argument") for member, item in pairs]

    def _one(self, kind: abi.AbiType, text: str) -> object:
        match kind.base:
            case "address":
                return self._address(text)
            case "bool":
                return parse_boolean(text)
            case "string":
                return text
            case "bytes" | "fixed-bytes":
                data = kinds.parse_hex(text)
                if kind.size not in (None, len(data)):
                    raise ValueError(f"must have {kind.size} bytes")
                return data
        number, (lowest, highest) = self._integer(text), kinds.range_of(kind)
        if not lowest <= number <= highest:
            raise ValueError(f"does not fit {kind.canonical}")
        return number

    def _address(self, text: str) -> Address:
        if text[:1].isdigit():
            return read_address(text)
        return kinds.token_on(self._chain_id, text, self._vocabulary).address

    def _integer(self, text: str) -> int:
        for asset, amount in kinds.parse_amounts(text, self._vocabulary):
            if not isinstance(asset, PackToken) or asset.chain_id == self._chain_id:
                return amount
        raise ValueError(f"names a token that no pack defines on chain {self._chain_id}")

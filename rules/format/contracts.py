"""Contracts that a pack teaches the firewall, as the decoders know contracts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from decoders import abi
from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, Bound, Malformed, Movement, MovementKind, transfer
from decoders.registry import Registry
from rules.format.shapes import Section
from rules.language import kinds
from rules.language.paths import each_value, paths_in, types_at
from rules.language.vocabulary import Vocabulary
from rules.source.addresses import read_address
from rules.source.faults import Fault, Remarks, quoted, suggest

Source = Callable[[Invocation], Any]
"""Gives one value, or a list with one for each item of an array argument."""

_PARTIES: dict[str, Source] = {"sender": lambda call: call.sender, "contract": lambda call: call.to}
_AMOUNTS: dict[str, Source] = {"value": lambda call: call.value, "unknown": lambda call: None}


@dataclass(frozen=True, slots=True)
class _Move:
    kind: MovementKind
    bound: Bound
    sources: tuple[Source, ...]
    """Of the token, the payer, the recipient and the amount."""
    is_value: bool

    def movements(self, call: Invocation, scope: Scope) -> Iterator[Movement]:
        columns = [source(call) for source in self.sources]
        lengths = {len(column) for column in columns if isinstance(column, list)}
        if len(lengths) > 1:
            raise Malformed("its arrays differ in length")
        scope.count(sum(lengths))
        for row in range(max(lengths, default=1)):
            token, payer, to, amount = (c[row] if isinstance(c, list) else c for c in columns)
            kind = "revoke" if self.kind == "approve" and amount == 0 else self.kind
            yield transfer(token, payer, to, amount, self.bound, via=call.to, kind=kind)


@dataclass(frozen=True, slots=True)
class _Handler:
    moves: tuple[_Move, ...]
    deadline: Source | None

    def __call__(self, call: Invocation, scope: Scope) -> Effects:
        return Effects(
            tuple(movement for move in self.moves for movement in move.movements(call, scope)),
            deadline=self.deadline(call) if self.deadline else None,
            covers_value=any(move.is_value for move in self.moves),
        )


def teach(
    name: str, section: Section, chain_id: int, vocabulary: Vocabulary, remarks: Remarks
) -> Contract:
    """The contract on one of its chains, where its tokens' symbols have their own addresses."""
    contract = Contract(name.lower(), {chain_id: map(str, section.all("address"))})
    faults, shipped = remarks.faults, Registry(chain_id)
    for described in section.all("functions"):
        function: abi.Function | None = described["signature"]
        if function is None:
            continue
        if function.selector in contract.functions:
            faults.append(described.fault("signature", f"{function.signature} is here twice"))
        for found in filter(
            None, (shipped.find(a, function.selector) for a in section.all("address"))
        ):
            known = f"the decoder {found[0].name} reads {function.signature} here already"
            if found[0].is_interface:
                problem = f"{known}: this replaces it, and hides from rules whatever it leaves out"
                remarks.warnings.append(described.fault("signature", problem))
            else:
                faults.append(described.fault("signature", f"{known}, so this would be ignored"))
        reader = _FunctionReader(function, chain_id, vocabulary, faults)
        contract.functions[function.selector] = (function, reader.handler(described))
    return contract


@dataclass(frozen=True, slots=True)
class _FunctionReader:
    function: abi.Function
    chain_id: int
    vocabulary: Vocabulary
    faults: list[Fault]

    def handler(self, described: Section) -> _Handler:
        moves = tuple(self._move(move) for move in described.all("moves") if move.is_sound)
        if sum(move.is_value for move in moves) > 1:
            self.faults.append(described.fault("moves", "only one move can have amount: value"))
        has_deadline = described["deadline"] is not None
        return _Handler(moves, self._source(described, "deadline") if has_deadline else None)

    def _move(self, move: Section) -> _Move:
        is_native = move["token"].lower() in ("native", "eth")
        is_value = move["amount"].lower() == "value"
        from_sender = (move["from"] or "sender").lower() == "sender"
        kind: MovementKind = move["kind"] or "transfer"
        # A call can take the sender's native asset in no other way.
        if is_value != (is_native and from_sender) or (is_native and kind != "transfer"):
            problem = "amount: value goes with a transfer of native from sender, and only with that"
            self.faults.append(move.fault("amount", problem))
        bound: Bound = move["bound"] or ("max" if move["amount"].lower() == "unknown" else "exact")
        sources = tuple(self._source(move, key) for key in ("token", "from", "to", "amount"))
        return _Move(kind, bound, sources, is_value)

    def _source(self, section: Section, key: str) -> Source:
        text = section[key] or ("sender" if key == "from" else "contract")
        try:
            if text.lower().startswith("args."):
                base = "uint" if key in ("amount", "deadline") else "address"
                return self._argument(text[len("args.") :], base, may_repeat=key != "deadline")
            if key == "deadline":
                raise ValueError("must name an argument, as in args.deadline")
            if found := (_AMOUNTS if key == "amount" else _PARTIES).get(text.lower()):
                return found
            constant = self._constant(text, key)
        except ValueError as error:
            self.faults.append(section.fault(key, f"{key} {error}"))
            constant = None
        return lambda call: constant

    def _constant(self, text: str, key: str) -> object:
        if text[:1].isdigit():
            return kinds.parse_base_units(text) if key == "amount" else read_address(text)
        if key != "token":
            words = _AMOUNTS if key == "amount" else _PARTIES
            hint = suggest(text, [*words, *self._argument_names()])
            raise ValueError(f"must be {', '.join(words)} or args.NAME, not {quoted(text)}.{hint}")
        if text.lower() in ("native", "eth"):
            return NATIVE
        return kinds.token_on(self.chain_id, text, self.vocabulary).address

    def _argument(self, name: str, base: str, *, may_repeat: bool) -> Source:
        path = tuple(name.split("."))
        kind, arrays = next(types_at(path, self.function.parameters), (None, 0))
        if kind is None:
            hint = suggest(f"args.{name}", self._argument_names())
            raise ValueError(f"names {quoted(name)}, which is not in the signature.{hint}")
        if kind.base != base or arrays > may_repeat:
            arrayed = " or an array of them" if may_repeat else ""
            raise ValueError(f"must be an argument of type {base}{arrayed}, and {name} is not")

        def read(call: Invocation) -> Any:
            values = list(each_value(path, call.args))
            if not arrays and not values:
                raise Malformed(f"it has no {name}")
            return values if arrays else values[0]

        return read

    def _argument_names(self) -> list[str]:
        return [f"args.{path}" for path in paths_in(self.function.parameters)]

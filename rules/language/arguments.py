"""Checks on `args.` and `fields.` paths, against the functions and types that a rule names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from decoders import abi
from decoders.signatures.typed_data import FORMS
from rules.language import kinds, signature_fields
from rules.language.call_fields import FUNCTION, SELECTOR
from rules.language.comparisons import PRESENCE, Operand
from rules.language.conditions import Guards
from rules.language.paths import paths_in, types_at
from rules.language.view import Field
from rules.language.vocabulary import Vocabulary
from rules.source.faults import Fault, PackError, quoted, suggest
from rules.source.yaml_tree import Node

_KINDS = {
    "uint": kinds.INTEGER,
    "int": kinds.INTEGER,
    "address": kinds.ADDRESS,
    "bool": kinds.BOOLEAN,
    "bytes": kinds.BYTES,
    "fixed-bytes": kinds.BYTES,
    "string": kinds.TEXT,
}


@dataclass(frozen=True, slots=True)
class PathUse:
    field: Field
    node: Node
    operand: Operand | None = None


def check_path(use: PathUse, guards: Guards, vocabulary: Vocabulary) -> Iterable[Fault]:
    prefix, *path = use.field.name.split(".")
    if prefix == "args":
        return _check_argument(use, tuple(path), guards, vocabulary)
    return _check_message_field(use, path, guards)


def unread_functions(
    uses: Sequence[PathUse], guards: Guards, vocabulary: Vocabulary
) -> list[Fault]:
    """A warning for each function that a rule names, if it has none of the rule's arguments."""
    compared = [use for use in uses if use.operand and use.field.name.startswith("args.")]
    paths = [tuple(use.field.name.split(".")[1:]) for use in compared]
    is_read: dict[str, bool] = defaultdict(bool)
    for selector in vocabulary.functions.keys() & guards.get(FUNCTION, ()) if compared else ():
        for function in vocabulary.functions[selector]:
            is_read[function.name] |= any(
                any(types_at(path, function.parameters)) for path in paths
            )
    return [
        compared[0].node.fault(f"{name} has none of the arguments that this rule compares")
        for name in is_read
        if not is_read[name]
    ]


def _check_argument(
    use: PathUse, path: tuple[str, ...], guards: Guards, vocabulary: Vocabulary
) -> Iterable[Fault]:
    named = guards.get(FUNCTION) or guards.get(SELECTOR)
    functions = [
        function
        for selector, known in vocabulary.functions.items()
        if not named or selector in named
        for function in known
    ]
    if not functions:
        problem = "no decoder knows this rule's function, so its arguments cannot be read"
        return [use.node.fault(f"{problem}: describe it under contracts")]
    types = [kind for function in functions for kind, _ in types_at(path, function.parameters)]
    if not types:
        owner = functions[0].name if named else "every known function"
        names = [f"args.{name}" for each in functions for name in paths_in(each.parameters)]
        listed = f" It has {', '.join(dict.fromkeys(names)) or 'none'}." if named else ""
        hint = suggest(use.field.name, names) or listed
        return [use.node.fault(f"{owner} lacks the argument {quoted('.'.join(path))}.{hint}")]
    if use.operand is None or use.operand.operator in PRESENCE:
        return []
    # Functions may give one name different types, and one that fits is enough.
    return min((_misfit(use, use.operand, kind) for kind in dict.fromkeys(types)), key=len)


def _misfit(use: PathUse, operand: Operand, kind: abi.AbiType) -> tuple[Fault, ...]:
    if kind.base == "tuple":
        members = ", ".join(paths_in(kind))
        return (use.node.fault(f"{use.field.name} is a struct: compare one of {members}"),)
    try:
        operand.check_type(_KINDS[kind.base])
        operand.check_range(*kinds.range_of(kind))
    except PackError as error:
        return error.faults
    return ()


def _check_message_field(use: PathUse, path: list[str], guards: Guards) -> Iterator[Fault]:
    """Anyone can reuse a type's name, so only a protocol settles which members there are."""
    protocols, types = guards.get(signature_fields.PROTOCOL, ()), guards.get(signature_fields.TYPE)
    known = [
        form.encoded_type
        for form in FORMS.values()
        if form.protocol in protocols and (not types or form.encoded_type.split("(")[0] in types)
    ]
    members = set(re.findall(r" (\w+)", "".join(known)))
    # A Permit2 witness is a struct of the spender's choosing.
    for step in path[:1] if path[0] == "witness" else path:
        if known and step not in members and step != "witness" and not step.isdecimal():
            problem = f"this protocol's messages have no field {quoted(step)}."
            yield use.node.fault(problem + suggest(step, members))

"""How much of real traffic the decoders understand, and whether its logs agree with them.

    python -m benchmarks.coverage FOLDER

Reads each .jsonl file in the folder whose rows are calls (`chainId`, `from`, `to`, `value`,
`data`) and where at least one has its receipt's `status` and `logs`.
"""

import argparse
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from decoders.calls import Decoding
from decoders.logs import movements_in_logs, parse_log
from decoders.model import Call, DecodedCall, LimitExceeded, Movement, Token, overall_status
from decoders.primitives import ZERO_ADDRESS, Address, parse_address, parse_bytes
from decoders.registry import Registry

Row = dict[str, Any]

_ADJUSTS_ALLOWANCE = ("increaseA", "decreaseA")
_registry = cache(Registry)


@dataclass
class Figures:
    calls: int = 0
    understood: int = 0
    compared: int = 0
    """Understood calls that have logs."""
    missed: dict[str, list[Movement]] = field(default_factory=dict)
    unlike_their_standard: dict[str, str] = field(default_factory=dict)
    """Tokens whose logged outflow is none, and why."""
    successful: int = 0
    malformed: dict[str, str] = field(default_factory=dict)


def measure(rows: Sequence[Row]) -> Figures:
    figures = Figures(calls=len(rows))
    for row in rows:
        decoded = _decode(row)
        status = overall_status([decoded])
        figures.understood += status == "understood"
        if row.get("status") != 1:
            continue
        figures.successful += 1
        if status == "malformed":
            faulty = next(node for node in decoded.walk() if node.status == "malformed")
            figures.malformed[row["id"]] = f"{faulty.function}: {faulty.error}"
        elif status == "understood" and "logs" in row:
            figures.compared += 1
            for movement in _missed(decoded, row):
                if reason := _why_no_outflow(movement, decoded):
                    figures.unlike_their_standard[str(movement.token)] = reason
                else:
                    figures.missed.setdefault(row["id"], []).append(movement)
    return figures


def _decode(row: Row) -> DecodedCall:
    sender = parse_address(row["from"]) if row["from"] else ZERO_ADDRESS
    to = parse_address(row["to"]) if row["to"] else None
    call = Call(sender, to, int(row["value"] or 0), parse_bytes(row["data"]))
    try:
        return Decoding(_registry(row["chainId"])).decode(call)
    except LimitExceeded as limit:
        return DecodedCall(call, "unknown", error=str(limit))


def _missed(decoded: DecodedCall, row: Row) -> Iterator[Movement]:
    """The sender's outflows and grants that are in the logs and not in the decoding."""
    registry, sender = _registry(row["chainId"]), decoded.call.sender
    in_logs = movements_in_logs(map(parse_log, row["logs"]), registry)
    logged = [movement for movement in in_logs if movement.source == sender]
    foreseen = [m for node in decoded.walk() for m in node.movements if m.source == sender]
    foreseen += [movement.as_nft() for movement in foreseen if movement.may_be_nft]
    yield from _beyond_their_ceilings(logged, foreseen)

    spent = {movement.token for movement in logged if movement.moves_value}
    spenders = {node.call.to for node in decoded.walk()} | set(registry.addresses("permit2"))
    for grant in logged:
        # Many tokens log what is left of an allowance each time some of it is spent.
        is_remainder = grant.token in spent and grant.recipient in spenders and not grant.via
        if grant.is_grant and not is_remainder and not _is_foreseen(grant, foreseen, decoded):
            yield grant


def _beyond_their_ceilings(logged: list[Movement], foreseen: list[Movement]) -> Iterator[Movement]:
    room: dict[tuple[Token | None, int | None], float] = {}
    for movement in foreseen:
        if movement.moves_value:
            asset = (movement.token, movement.token_id)
            room[asset] = room.get(asset, 0) + _ceiling(movement)
    for movement in logged:
        if not movement.moves_value:
            continue
        asset = (movement.token, movement.token_id)
        if asset not in room and (None, None) in room:
            # An unnamed token is one token: the first that nothing else accounts for.
            room[asset] = room.pop((None, None))
        room[asset] = room.get(asset, 0) - _ceiling(movement)
        if room[asset] < 0:
            yield movement


def _is_foreseen(grant: Movement, foreseen: list[Movement], decoded: DecodedCall) -> bool:
    # After an adjustment the log has the new total, which calldata does not give.
    adjusted: set[tuple[Address | None, Address]] = {
        (node.call.to, node.arguments["spender"])
        for node in decoded.walk()
        if (node.function or "").startswith(_ADJUSTS_ALLOWANCE)
    }
    return (grant.token, grant.recipient) in adjusted or any(
        movement.is_grant
        and movement.token in (grant.token, None)
        and (movement.recipient, movement.token_id) == (grant.recipient, grant.token_id)
        and _ceiling(movement) >= _ceiling(grant)
        for movement in foreseen
    )


def _why_no_outflow(movement: Movement, decoded: DecodedCall) -> str | None:
    repays = any(
        (node.protocol or "").startswith("aave-") and (node.function or "").startswith("repay")
        for node in decoded.walk()
    )
    if repays and movement.kind == "burn":
        return "an Aave debt token, whose burn ends a debt"
    return None


def _ceiling(movement: Movement) -> float:
    """An exact integer, or infinity."""
    return math.inf if movement.amount is None else movement.amount


def report(name: str, figures: Figures) -> Iterator[str]:
    yield name
    yield f"  understood: {_share(figures.understood, figures.calls)}"
    yield f"  with a missed outflow or approval: {_share(len(figures.missed), figures.compared)}"
    for row, movements in figures.missed.items():
        for missed in movements:
            what = f"{missed.kind} of {missed.amount} {missed.token}"
            yield f"    {row}: {what} to {missed.recipient}"
    yield f"  tokens unlike their standard, not counted: {len(figures.unlike_their_standard)}"
    for token, reason in figures.unlike_their_standard.items():
        yield f"    {token}: {reason}"
    yield f"  successful but malformed: {_share(len(figures.malformed), figures.successful)}"
    for row, reason in figures.malformed.items():
        yield f"    {row}: {reason}"


def _share(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / whole:.1%})" if whole else "no rows"


def _mined_calls(path: Path) -> list[Row]:
    with path.open(encoding="utf-8") as lines:
        rows = [json.loads(line) for line in lines if line.strip()]
    return rows if any("logs" in row for row in rows) else []


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args(arguments).folder
    files = {path.name: _mined_calls(path) for path in sorted(folder.glob("*.jsonl"))}
    if not any(files.values()):
        parser.error(f"{folder} has no .jsonl file of calls with their logs")
    for name, rows in files.items():
        if rows:
            print(*report(name, measure(rows)), sep="\n")


if __name__ == "__main__":
    main()

"""Verdicts and decoded calls as lines for a terminal."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from firewall.decoded_json import leaves
from firewall.strict_json import Json
from firewall.text import excerpt
from rules.source.values import format_units

_SHOWN_MATCH = 90
_SHOWN_TEXT = 2000
_SHOWN_HEX = 34
_SHOWN_VALUES = 60
_ZERO = re.compile("0|0x0*")
_LONG_BYTES = re.compile(r"0x[0-9a-f]{130,}(?:\.\.\. \((\d+) bytes\))?")


def indented(lines: Iterable[str], width: int = 2) -> Iterator[str]:
    return (" " * width + line for line in lines)


def section(title: str, lines: Iterable[str], empty: str | None = None) -> Iterator[str]:
    shown = list(lines) or ([empty] if empty else [])
    if shown:
        yield title
        yield from indented(shown)


def table(rows: Sequence[Sequence[object]]) -> Iterator[str]:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (str(cell).ljust(width) for cell, width in zip(row, widths, strict=True))
        yield "  ".join(cells).rstrip()


def verdict_lines(verdict: Json) -> Iterator[str]:
    heading = (verdict["decision"].upper(), verdict.get("code"), verdict.get("id"))
    yield "  ".join(str(part) for part in heading if part is not None)
    yield from indented(_verdict_details(verdict))


def decoded_lines(result: Json) -> Iterator[str]:
    if signature := result.get("signature"):
        about = (signature.get(key) for key in ("scheme", "protocol", "primaryType", "status"))
        title = f"Signature ({', '.join(filter(None, about))}): {result['digest']}"
        members = {key: signature[key] for key in ("domain", "fields") if key in signature}
        yield from section(title, _assignments(leaves(members)))
    yield from section("Calls", _call_tree(result["calls"], "", None, _marks(result)))


def movement_line(movement: Json) -> str:
    return f"{_what_moves(movement)} {_parties(movement)}"


def outflow_gist(verdict: Json) -> str:
    outflows = [m for m in verdict["movements"] if m["direction"] == "out"]
    if not outflows:
        return str(verdict["kind"])
    more = f" and {len(outflows) - 1} more" if len(outflows) > 1 else ""
    return f"{outflows[0]['kind']} {outflows[0]['display']} to {outflows[0]['to']}{more}"


def _verdict_details(verdict: Json) -> Iterator[str]:
    if "intentId" in verdict and "status" in verdict:
        yield f"Intent {verdict['intentId']} of {verdict['agent']} is {verdict['status']}"
    if failure := verdict.get("failure"):
        yield f"Ended as {failure['reason']}: {failure['detail']}"
    yield from section("Findings", _findings(verdict["risk"]["warnings"]))
    yield from section("Not enforced", _findings(verdict.get("notEnforced", ()), "shadow rule"))
    if verdict.get("kind") == "action":
        yield from section("Asks", _question_lines(verdict))
    if "calls" not in verdict:
        return
    if claimed := verdict.get("claimed"):
        title = f'Claimed: "{claimed["description"]}"'
        lines = (line for m in claimed["movements"] for line in _movement_lines("", m, ""))
        yield from section(title, lines, "no movements")
    yield from section("Actual", _actual_lines(verdict), "no movements")
    yield from decoded_lines(verdict)
    yield from table([(f"{name}:", value) for name, value in _context(verdict).items() if value])
    yield from section("Sent", verdict.get("txHashes", ()))


def _question_lines(verdict: Json) -> Iterator[str]:
    if payment := verdict.get("payment"):
        amount = format_units(int(payment["amount"]), payment["decimals"])
        yield f"{amount} {payment['symbol']} to {payment['to'] or 'an unnamed recipient'}"
    yield f"{verdict['action']} on {verdict['resource']}"
    yield f"Reason given: {verdict['reason']}"


def _context(verdict: Json) -> dict[str, str | None]:
    claimed, simulation = verdict.get("claimed"), verdict["simulation"]
    how = "" if simulation["method"] == "none" else f" ({simulation['method']})"
    return {
        "Request": f"{verdict['kind']} on chain {verdict['chainId']}, signer {verdict['from']}",
        "Reason given": verdict.get("reason"),
        "Producer": claimed and _with_status(claimed["producer"], "id"),
        "Origin": claimed and _with_status(claimed["origin"], "url"),
        "Most in fees": verdict.get("maxFee") and _in_ether(verdict["maxFee"]),
        "Simulation": simulation["status"] + how,
        "Policy": verdict.get("policyHash", "")[:12],
    }


def _with_status(party: Json, name: str) -> str:
    """The status comes first, where the party's own text cannot imitate it."""
    return f"{party['status']}: {party[name]}" if party[name] else str(party["status"])


def _findings(findings: Iterable[Json], note: str | None = None) -> Iterator[str]:
    for finding in findings:
        why = f"excused by {finding['excusedBy']}" if "excusedBy" in finding else note
        where = f" ({finding['source']})" if "source" in finding else ""
        yield f"{finding['verdict']}  {finding['code']}{where}{_bracketed(why)}"
        details = [finding["message"]]
        if matched := finding.get("matched"):
            values = (f"{key} = {_words(value)}" for key, value in matched.items())
            details.append(f"matched {finding['subject']}: {', '.join(values)}")
        if "remedy" in finding and why is None:
            details.append(f"to do: {finding['remedy']}")
        yield from indented(details, 6)


def _marks(result: Json) -> dict[str, str]:
    """By subject, a pointer to the findings that are enforced on it."""
    codes: dict[str, list[str]] = defaultdict(list)
    for finding in result["risk"]["warnings"] if "risk" in result else ():
        codes[finding["subject"]].append(finding["code"])
    return {subject: f"  <- {', '.join(own)}" for subject, own in codes.items()}


def _actual_lines(verdict: Json) -> Iterator[str]:
    marks = _marks(verdict)
    claims = Counter(map(_essence, verdict.get("claimed", {}).get("movements", ())))
    for index, movement in enumerate(verdict["movements"]):
        claims[_essence(movement)] -= 1
        notes = _bracketed("as claimed" if claims[_essence(movement)] >= 0 else None)
        label = f"{index} {movement['direction']}: "
        yield from _movement_lines(label, movement, notes + marks.get(f"movement {index}", ""))
    if verdict["effects"] == "unknown":
        yield "unknown: there may be movements that the firewall cannot see"


def _essence(movement: Json) -> tuple[object, ...]:
    return tuple(map(movement.get, ("kind", "token", "tokenId", "from", "to", "amount", "bound")))


def _movement_lines(label: str, movement: Json, notes: str) -> Iterator[str]:
    yield label + _what_moves(movement) + notes
    yield f"    {_parties(movement)}"


def _what_moves(movement: Json) -> str:
    amount = movement.get("display") or f"{movement['amount'] or 'an unstated amount'}"
    token = movement["token"] or "an unnamed token"
    # A token chooses its own symbol, which could be another's address.
    if token != "native" and (token not in amount or "symbol" in movement):
        amount += f" ({token})"
    return f"{movement['kind']} {amount}"


def _parties(movement: Json) -> str:
    notes = _bracketed(
        movement.get("toLabel"),
        movement.get("resembles") and f"looks like {movement['resembles']}",
        "seen in simulation" if movement.get("evidence") == "simulated" else None,
    )
    return f"from {movement['from']} to {movement['to']}{notes}"


def _call_tree(
    calls: Sequence[Json], prefix: str, outer_sender: str | None, marks: dict[str, str]
) -> Iterator[str]:
    """Numbered as findings name them. A sender is shown where it changes."""
    for index, call in enumerate(calls):
        path = f"{prefix}{index}"
        yield f"{path} {_call_heading(call)}{marks.get(f'call {path}', '')}"
        sender = [] if call["from"] == outer_sender else [f"sent by {call['from']}"]
        yield from indented((*sender, *_argument_lines(call)), 4)
        yield from indented(_call_tree(call.get("calls", ()), f"{path}.", call["from"], marks))


def _call_heading(call: Json) -> str:
    what = call.get("function") or call.get("selector") or "no data"
    parts = (
        "call" if call["operation"] == "call" else "DELEGATECALL",
        call["to"] or "(a new contract)",
        f"{call['protocol']}:" if "protocol" in call else None,
        what.partition("(")[0],
        f"with {_in_ether(call['value'])}" if call["value"] != "0" else None,
    )
    return " ".join(part for part in parts if part)


def _argument_lines(call: Json) -> Iterator[str]:
    if call["status"] != "understood":
        yield f"{call['status']}: {call['error']}" if "error" in call else call["status"]
    if "takeover" in call:
        yield f"takeover: {call['takeover']}"
    arguments = list(leaves(call.get("arguments", {})))
    # A wrapper has many arguments that are nearly always zero, and would bury the calls in it.
    zeros = [name for name, value in arguments if "calls" in call and _ZERO.fullmatch(value)]
    yield from _assignments(pair for pair in arguments if pair[0] not in zeros)
    if zeros:
        yield f"zero: {', '.join(zeros[:_SHOWN_VALUES])}"
    if "suffix" in call:
        yield f"after the arguments: {_short(call['suffix'])}"


def _assignments(pairs: Iterable[tuple[str, str]]) -> Iterator[str]:
    lines = [f"{name} = {_short(value)}" for name, value in pairs]
    yield from lines[:_SHOWN_VALUES]
    if len(lines) > _SHOWN_VALUES:
        yield f"and {len(lines) - _SHOWN_VALUES} more values, which --json shows"


def _short(value: str) -> str:
    if found := _LONG_BYTES.fullmatch(value):
        return f"{value[:_SHOWN_HEX]}... ({found[1] or len(value) // 2 - 1} bytes)"
    return excerpt(value, _SHOWN_TEXT)


def _words(value: str) -> str:
    """Cut between words, so that no half of an address is shown."""
    if len(value) <= _SHOWN_MATCH:
        return value
    return value[:_SHOWN_MATCH].rsplit(" ", 1)[0] + " ..."


def _bracketed(*notes: str | None) -> str:
    return "".join(f" [{note}]" for note in notes if note)


def _in_ether(wei: str) -> str:
    return f"{format_units(int(wei), 18)} ETH"

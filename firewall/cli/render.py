"""Verdicts and decoded calls as lines for a terminal."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

Json = dict[str, Any]

_SHOWN_VALUE = 90


def indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)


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


def _verdict_details(verdict: Json) -> Iterator[str]:
    if "intentId" in verdict:
        yield f"Intent {verdict['intentId']} of {verdict['agent']} is {verdict['status']}"
    if failure := verdict.get("failure"):
        yield f"Ended as {failure['reason']}: {failure['detail']}"
    yield from section("Findings", _findings(verdict["risk"]["warnings"]))
    yield from section("Not enforced", _findings(verdict.get("notEnforced", ())))
    if "calls" not in verdict:
        return
    if claimed := verdict.get("claimed"):
        title = f'Claimed: "{claimed["description"]}"'
        yield from section(title, map(movement_line, claimed["movements"]), "no movements")
    nothing = "unknown" if verdict["effects"] == "unknown" else "no movements"
    yield from section("Actual", map(movement_line, verdict["movements"]), nothing)
    yield from decoded_lines(verdict)
    simulation = verdict["simulation"]
    how = "" if simulation["method"] == "none" else f" ({simulation['method']})"
    yield f"Simulation: {simulation['status']}{how}"
    yield from section("Sent", verdict.get("txHashes", ()))


def decoded_lines(result: Json) -> Iterator[str]:
    if signature := result.get("signature"):
        title = f"Signature ({signature['scheme']}, {signature['status']}): {result['digest']}"
        members = signature.get("domain", {}) | signature.get("fields", {})
        yield from section(title, (f"{key} = {_short(value)}" for key, value in members.items()))
    yield from section("Calls", (line for call in result["calls"] for line in _call_lines(call)))


def movement_line(movement: Json) -> str:
    amount = movement.get("display") or f"{movement['amount'] or 'an unstated amount'}"
    token = movement["token"] or "an unnamed token"
    if token not in amount and token != "native":
        amount += f" ({token})"
    notes = (
        movement.get("toLabel"),
        movement.get("resembles") and f"looks like {movement['resembles']}",
        movement.get("evidence") == "simulated" and "seen in simulation",
    )
    remarks = "".join(f" [{note}]" for note in notes if note)
    return f"{movement['kind']} {amount} from {movement['from']} to {movement['to']}{remarks}"


def _findings(findings: Iterable[Json]) -> Iterator[str]:
    for finding in findings:
        yield f"{finding['verdict']} {finding['code']}: {finding['message']}"
        matched = ", ".join(f"{k} = {_short(v)}" for k, v in finding.get("matched", {}).items())
        details = {
            "to do": finding.get("remedy"),
            "rule": finding.get("source"),
            "matched": matched and f"{finding['subject']}: {matched}",
            "excused by": finding.get("excusedBy"),
        }
        yield from indented(f"{name}: {value}" for name, value in details.items() if value)


def _call_lines(call: Json) -> Iterator[str]:
    what = call.get("function") or call.get("selector") or "no data"
    parts = (
        call["operation"],
        call["to"] or "(a new contract)",
        f"{call['protocol']}:" if "protocol" in call else None,
        what.partition("(")[0],
        f"with {call['value']} wei" if call["value"] != "0" else None,
        f"[{call['status']}: {call.get('error')}]" if call["status"] != "understood" else None,
        f"[takeover: {call['takeover']}]" if "takeover" in call else None,
    )
    yield " ".join(part for part in parts if part)
    yield from indented(f"{k} = {_short(v)}" for k, v in call.get("arguments", {}).items())
    yield from indented(line for child in call.get("calls", ()) for line in _call_lines(child))


def _short(value: object) -> str:
    text = str(value)
    return text if len(text) <= _SHOWN_VALUE else f"{text[:_SHOWN_VALUE]}..."

"""`check`, offline."""

import json
import re

import pytest
from eth_abi import encode
from eth_utils import function_signature_to_4byte_selector as selector

from tests.firewall.envelope.samples import ABSENT, EXAMPLE, IN_DATE, example
from tests.support.commands import json_lines, run, write_lines
from tests.support.data import data_file, rows

AMOUNT = "content.metadata.tokenMovements.0.amount"
PAYER, STRANGER = example()["content"]["from"], "0x" + "5a" * 20
ALLOWED, LYING = example(), example({AMOUNT: "1"})
HELD = example({"content.validity.notAfter": IN_DATE + 2 * 86400})


@pytest.fixture
def check(tmp_path):
    def judge(documents, *flags):
        file = write_lines(tmp_path / "envelopes.jsonl", documents)
        result = run("check", file, "--at", IN_DATE, "--json", *flags)
        return result.exit_code, [verdict.get("code") for verdict in json_lines(result)]

    return judge


def test_the_exit_code_is_the_worst_verdicts(check):
    assert check([ALLOWED]) == (0, [None])
    assert check([ALLOWED, HELD]) == (3, [None, "long-validity"])
    assert check([LYING, HELD]) == (1, ["movement-mismatch", "long-validity"])
    assert check([[], ALLOWED]) == (1, ["schema-invalid", None])


def test_a_broken_line_is_unusable_and_the_rest_are_judged():
    result = run("check", "-", "--at", IN_DATE, "--json", stdin=f"{json.dumps(LYING)}\n{{")
    assert result.exit_code == 2
    assert [verdict["code"] for verdict in json_lines(result)] == [
        "movement-mismatch",
        "parse-error",
    ]
    assert "line 2" in result.stdout


def test_the_last_second_is_in_date():
    assert run("check", EXAMPLE, "--at", 1796083800).stdout.startswith("ALLOW\n")
    assert run("check", EXAMPLE, "--at", 1796083801).stdout.startswith("DENY  expired\n")


def test_a_denial_reads_as_cause_remedy_claim_and_fact():
    shown = run("check", "-", "--at", IN_DATE, stdin=json.dumps(LYING)).stdout
    parts = ("DENY  movement-mismatch", "to do: ", "Claimed: ", "transfer 1 ", "Actual", "12500000")
    assert re.match(".*".join(parts), shown, re.DOTALL)


def test_packs_and_agents_come_from_flags_and_the_configuration(check, tmp_path):
    config = tmp_path / "config.yaml"
    agents = {"a": {"accounts": [STRANGER], "token_file": "unread"}, "b": {"rules": ["strict"]}}
    config.write_text(json.dumps({"agents": agents}))
    assert check([ALLOWED], "--rules", "strict") == (1, ["unsigned-producer"])
    assert check([ALLOWED], "--config", config, "--agent", "b") == (1, ["unsigned-producer"])
    flags = ("--config", config, "--agent", "a", "--from", PAYER)
    assert check([ALLOWED], *flags) == (1, ["account-not-allowed"])
    assert check([ALLOWED], "--agent", "nobody") == (2, [])


def test_an_envelope_without_from_is_its_first_payers(check):
    anonymous = example({"content.from": ABSENT})
    assert check([anonymous]) == (0, [None])
    assert check([anonymous], "--from", STRANGER) == (1, ["movement-mismatch"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "windows-1252"])
def test_files_saved_on_windows(tmp_path, encoding):
    config, file = tmp_path / "config.yaml", tmp_path / "PAYMENT.JSON"
    config.write_text("# Zoë's\nRules: strict\n", encoding, newline="\r\n")
    file.write_text(EXAMPLE.read_text().replace("Pay", "Pay Zoë"), encoding, newline="\r\n")
    (verdict,) = json_lines(run("check", file, "--config", config, "--at", IN_DATE, "--json"))
    assert verdict["code"] == "unsigned-producer"
    assert verdict["claimed"]["description"] == "Pay Zoë 12.50 USDC for invoice 1042"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04", "not text"),
        (bytes(range(256)), "text"),
        (b'{\n"kind": "evm-tx",\n}', "broken at line 3, column 1"),
        (b'{"kind": 1, "Kind": 2}', '"Kind" repeats "kind"'),
    ],
)
def test_an_unusable_file(tmp_path, content, cause):
    (tmp_path / "envelope.json").write_bytes(content)
    result = run("check", tmp_path / "envelope.json")
    assert (result.exit_code, cause in result.output) == (2, True), result.output


def test_the_public_envelopes_pass_or_fail_the_schema_as_stated():
    verdicts = json_lines(run("check", data_file("envelopes.jsonl"), "--json"))
    for row, verdict in zip(rows("envelopes.jsonl"), verdicts, strict=True):
        is_misshapen = verdict.get("code") in ("schema-invalid", "reserved-kind", "unknown-kind")
        assert (verdict["id"], is_misshapen) == (row["id"], not row["valid"])


def test_the_signature_vectors_are_allowed_or_tampered_as_stated():
    file = data_file("producer_signatures.jsonl")
    verdicts = json_lines(run("check", file, "--at", IN_DATE, "--json"))
    wanted = [None if row["verifies"] else "tamper-detected" for row in rows(file.name)]
    assert [verdict.get("code") for verdict in verdicts] == wanted


def multicall(calls):
    return selector("multicall(bytes[])") + encode(["bytes[]"], [calls])


def calling(data):
    return example(
        {"content.calls.0.data": "0x" + data.hex(), "content.metadata.tokenMovements": []}
    )


def test_the_limits_on_nested_and_decoded_calls(check):
    nested = [multicall([])]
    for _ in range(9):
        nested.append(multicall([nested[-1]]))
    for at_the_limit, past_it in (nested[8:], (multicall(nested[:1] * n) for n in (1023, 1024))):
        _, (first, second) = check([calling(at_the_limit), calling(past_it)])
        assert (first != "limit-exceeded", second) == (True, "limit-exceeded")


def test_the_limit_on_a_pack(tmp_path):
    config, pack = tmp_path / "config.yaml", tmp_path / "pack.yaml"
    config.write_text("rules: [baseline, pack.yaml]\nlimits: {pack: 50000}")
    for size, status in ((50_000, 0), (50_001, 2)):
        pack.write_text("pack: padded\n#".ljust(size))
        result = run("check", EXAMPLE, "--config", config, "--at", IN_DATE)
        assert result.exit_code == status
    assert "limits.pack" in result.stderr

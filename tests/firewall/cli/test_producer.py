import json
import re

import pytest

from envelope_firewall import ProducerKey
from tests.firewall.envelope.samples import EXAMPLE, IN_DATE, example
from tests.support.commands import json_lines, run
from tests.support.data import ROOT


@pytest.fixture
def key(tmp_path):
    run("keygen", tmp_path / "key.pem")
    return tmp_path / "key.pem"


@pytest.mark.parametrize("scheme", ["ed25519", "secp256k1", "p256"])
def test_keygen_then_sign_then_check(tmp_path, scheme):
    key, config = tmp_path / "key.pem", tmp_path / "config.yaml"
    (made,) = json_lines(run("keygen", key, "--scheme", scheme, "--json"))
    config.write_text(f"rules: [strict]\nproducers:\n  - id: {made['id']}\n")
    signed = run("sign", EXAMPLE, "--key", key).stdout

    def check(text):
        return json_lines(
            run("check", "-", "--config", config, "--at", IN_DATE, "--json", stdin=text)
        )

    assert check(signed)[0]["risk"] == {"action": "ALLOW", "warnings": []}
    assert check(signed.replace("1042", "1043"))[0]["code"] == "tamper-detected"
    assert made["publicKey"] == ProducerKey.from_pem(key.read_bytes()).public_key


def test_a_key_is_private_and_never_replaced(key):
    before = key.read_bytes()
    result = run("keygen", key)
    assert (result.exit_code, key.read_bytes(), key.stat().st_mode & 0o777) == (2, before, 0o600)


def test_a_key_that_went_through_powershell_still_signs(key):
    wanted = run("sign", EXAMPLE, "--key", key).stdout
    key.write_text(key.read_text(), "utf-16", newline="\r\n")
    assert json.loads(run("sign", EXAMPLE, "--key", key).stdout) == json.loads(wanted)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[]", "must be a JSON object"),
        ("{", "the JSON is broken"),
        (json.dumps(example({"content.chain": "base"})), "content.chain must be"),
    ],
    ids=["list", "broken", "invalid"],
)
def test_nothing_is_signed_but_a_valid_envelope(key, text, cause):
    result = run("sign", "-", "--key", key, stdin=text)
    assert (result.exit_code, result.stdout, cause in result.stderr) == (2, "", True)


def test_a_file_that_is_no_key_is_named_and_not_quoted(key):
    key.write_text("0x" + "5e" * 32)
    result = run("sign", EXAMPLE, "--key", key)
    assert result.exit_code == 2
    assert result.stderr == f"{key}: this is not an unencrypted PEM private key\n"


def test_the_manuals_example_and_python_work(tmp_path, monkeypatch):
    manual = (ROOT / "docs" / "envelopes.md").read_text()
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", manual, re.DOTALL))
    assert blocks["json"] == EXAMPLE.read_text()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run("keygen", "producer.pem")
    exec(blocks["python"], made := {})
    result = run("check", "-", "--at", IN_DATE, "--json", stdin=json.dumps(made["signed"]))
    assert json_lines(result)[0]["claimed"]["producer"]["status"] == "signed"

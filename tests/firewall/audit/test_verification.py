import hashlib
import io
import json
import tracemalloc

import pytest

from firewall.audit import checkpoints, export
from firewall.audit.verification import Broken, verify_export, verify_state
from firewall.files import UnusableInput
from firewall.issuer import load_issuer
from firewall.store import audit, cases, checkpoint
from firewall.store.database import connect
from tests.support.trail import rehash

NOW = 1_800_000_000


class Trail:
    """Ten events, signed after the third and the last. The second is allowed, the third denied."""

    def __init__(self, folder):
        self.folder = folder
        self.db = connect(folder / "firewall.db")
        self.db.execute("PRAGMA synchronous=OFF")
        self.issuer = load_issuer(folder)
        self.seal()
        self.add(1)
        for decision in ("allow", "deny"):
            digest = hashlib.sha256(b"{}").hexdigest()
            event = audit.append(self.db, "decision", NOW, decision=decision, inputsHash=digest)
            cases.insert(self.db, event.seq, "{}", "{}")
        self.early = self.seal()
        self.add(7)
        self.late = self.seal()

    def add(self, count):
        for _ in range(count):
            audit.append(self.db, "note", NOW, text="caf\u00e9 \u2028", amount=10**30, old="old")

    def seal(self):
        return checkpoints.seal(self.db, self.issuer, NOW, is_new_key=False)[0]

    def rewrite(self):
        self.db.execute("UPDATE events SET record = replace(record, 'old', 'new') WHERE seq = 5")
        rehash(self.db)

    def lines(self):
        return list(export.lines(self.db, self.folder))

    def verify_state(self, did=None, kept=()):
        return verify_state(self.folder, did, kept)

    def verify_export(self, did=None, kept=()):
        return verify_lines(self.lines(), did, kept)


def verify_lines(lines, did=None, kept=()):
    return verify_export(io.BytesIO("".join(lines).encode()), did, kept)


def fault(check, *args, **options):
    with pytest.raises(Broken) as caught:
        check(*args, **options)
    return caught.value.kind, caught.value.seq


@pytest.fixture
def trail(tmp_path):
    made = Trail(tmp_path)
    yield made
    made.db.close()


@pytest.fixture(params=["verify_state", "verify_export"])
def check(request, trail):
    return getattr(trail, request.param)


def test_an_untouched_trail_is_intact(trail, check):
    assert check(trail.issuer.did, [trail.late, trail.early]) == {
        "intact": True,
        "events": 10,
        "signedThrough": 10,
        "issuer": trail.issuer.did,
        "issuerPinned": True,
    }
    assert not check()["issuerPinned"]


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("UPDATE events SET record = replace(record, 'old', 'new') WHERE seq > 4", ("edited", 5)),
        ("UPDATE events SET record = json_set(record, '$.seq', 77) WHERE seq = 5", ("edited", 5)),
        ("UPDATE events SET record = json_set(record, '$.seq', 4) WHERE seq = 5", ("edited", 5)),
        ("UPDATE events SET record = '[]' WHERE seq = 5", ("edited", 5)),
        ("UPDATE events SET hash = previous_hash WHERE seq = 5", ("edited", 5)),
        ("UPDATE events SET previous_hash = hash WHERE seq = 5", ("edited", 5)),
        ("DELETE FROM events WHERE seq = 1", ("removed", 1)),
        ("DELETE FROM events WHERE seq IN (5, 6)", ("removed", 5)),
        ("DELETE FROM events WHERE seq > 7", ("removed", 8)),
        ("DELETE FROM events", ("removed", 1)),
        (
            "DELETE FROM events WHERE seq = 5; UPDATE events SET seq = seq - 1 WHERE seq > 5",
            ("removed", 5),
        ),
        (
            """UPDATE events SET seq = 0 WHERE seq = 5; UPDATE events SET seq = 5 WHERE seq = 8;
               UPDATE events SET seq = 8 WHERE seq = 0""",
            ("reordered", 5),
        ),
        ("DELETE FROM checkpoint", ("unsigned", 1)),
        ("UPDATE checkpoint SET token = token || 'x'", ("unsigned", 1)),
    ],
)
def test_the_first_wrong_event_is_named(trail, check, script, expected):
    trail.db.executescript(script)
    assert fault(check) == expected


def test_an_event_that_was_hashed_again_is_named(trail, check):
    after = trail.db.execute("SELECT previous_hash, hash, seq FROM events WHERE seq > 5").fetchall()
    trail.rewrite()
    trail.db.executemany("UPDATE events SET previous_hash = ?, hash = ? WHERE seq = ?", after)
    assert fault(check) == ("edited", 5)


def test_a_rewritten_chain_is_found_and_kept_checkpoints_narrow_it(trail, check):
    trail.rewrite()
    assert fault(check) == ("rewritten", 1)
    assert fault(check, kept=[trail.early]) == ("rewritten", 4)


def test_a_chain_signed_again_with_another_key_fails_the_pin(trail, check):
    trail.rewrite()
    (trail.folder / "issuer.pem").unlink()
    forged = checkpoints.sign(load_issuer(trail.folder), audit.head(trail.db), NOW)
    checkpoint.replace(trail.db, forged.token)
    assert check()["issuer"] != trail.issuer.did
    assert fault(check, trail.issuer.did) == ("unsigned", 1)


def test_a_state_is_held_to_its_own_key(trail, tmp_path):
    forged = checkpoints.sign(load_issuer(tmp_path / "other"), audit.head(trail.db), NOW)
    checkpoint.replace(trail.db, forged.token)
    assert fault(trail.verify_state) == ("unsigned", 1)


def test_only_a_kept_checkpoint_exposes_the_holder_of_the_key(trail, check):
    trail.db.execute("DELETE FROM events WHERE seq > 7")
    checkpoint.replace(trail.db, checkpoints.sign(trail.issuer, audit.head(trail.db), NOW).token)
    assert check(trail.issuer.did)["intact"]
    assert fault(check, kept=[trail.late]) == ("removed", 8)
    trail.add(5)
    trail.seal()
    assert fault(check, kept=[trail.early, trail.late]) == ("rewritten", 4)


def test_signing_again_keeps_the_finding(trail, check):
    trail.rewrite()
    trail.seal()
    trail.add(1)
    trail.seal()
    with pytest.raises(Broken, match=r"before event 11 cannot be trusted.*signs an event 10"):
        check()


@pytest.mark.parametrize(
    ("script", "seq"),
    [
        ("UPDATE cases SET inputs = '[]' WHERE event_seq = 2", 2),
        ("UPDATE cases SET inputs = '[]' WHERE event_seq = 3", 3),
        ("DELETE FROM cases WHERE event_seq = 2", 2),
    ],
)
def test_stored_inputs_are_held_to_their_hash(trail, script, seq):
    trail.db.execute(script)
    assert fault(trail.verify_state) == ("inputs", seq)


def test_an_unsigned_tail_is_reported_in_a_state_and_signed_in_an_export(trail):
    trail.add(2)
    assert trail.verify_state().items() >= {"events": 12, "signedThrough": 10}.items()
    assert trail.verify_export()["signedThrough"] == 12


def test_an_export_must_end_with_the_checkpoint_of_its_last_event(trail):
    *events, last = trail.lines()
    early = json.dumps({"checkpoint": trail.early.token}) + "\n"
    assert fault(verify_lines, events) == ("unsigned", 1)
    assert fault(verify_lines, []) == ("unsigned", 1)
    assert fault(verify_lines, [*events, early]) == ("unsigned", 4)
    assert fault(verify_lines, [*events[:3], early, *events[3:], last]) == ("edited", 4)
    assert fault(verify_lines, [*events[:5], *events[4:], last]) == ("reordered", 6)


@pytest.mark.parametrize(
    "damage",
    [
        lambda line: line[:40] + "\n",
        lambda line: line.replace('"old":', '"old":"shown first","old":'),
        lambda line: line.replace('"old":', '"odd":NaN,"old":'),
        lambda line: line.replace('{"event"', '{"remark":1,"event"'),
        lambda line: line.replace('"previousHash":"', '"previousHash":"\\ud800'),
    ],
)
def test_a_damaged_line_is_named(trail, damage):
    lines = trail.lines()
    lines[4] = damage(lines[4])
    assert fault(verify_lines, lines) == ("edited", 5)


def test_an_export_survives_being_formatted_again(trail):
    lines = [json.dumps(json.loads(line), ensure_ascii=False) + "\r\n" for line in trail.lines()]
    assert verify_lines(["\ufeff", *lines, "\n"])["events"] == 10


def test_a_long_trail_streams(trail, tmp_path):
    trail.db.execute("BEGIN")
    trail.add(10_000)
    trail.db.execute("COMMIT")
    path = tmp_path / "export.jsonl"
    tracemalloc.start()
    try:
        with path.open("w") as file:
            file.writelines(export.lines(trail.db, trail.folder))
        with path.open("rb") as file:
            assert verify_export(file, None, ())["events"] == 10_010
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 4
    finally:
        tracemalloc.stop()


def test_a_file_of_checkpoints_must_hold_only_sound_ones(trail, tmp_path):
    path = tmp_path / "kept"
    path.write_text(f"{trail.early.token}\r\n\n{json.dumps(trail.late.to_json())}\n")
    assert checkpoints.read_file(path, None) == [trail.early, trail.late]
    with pytest.raises(UnusableInput, match="line 1: the checkpoint names the issuer"):
        checkpoints.read_file(path, load_issuer(tmp_path / "other").did)
    path.write_text("\n")
    with pytest.raises(UnusableInput, match="holds no checkpoint"):
        checkpoints.read_file(path, None)

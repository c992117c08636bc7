import json
import os
import subprocess
import sys
from datetime import UTC, datetime

SCRIPT = """
import logging, sys
from firewall import logs
logs.configure(sys.argv[1])
try:
    raise ValueError("bad\\n<0>forged \\x1b[2J")
except ValueError:
    logging.getLogger("firewall.test").exception("from %s", "a\\nstranger")
"""


def logged(tmp_path, log_format, journal=False):
    with (tmp_path / "log").open("w") as log:
        stream = os.fstat(log.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino if journal else 0}"}
        subprocess.run([sys.executable, "-c", SCRIPT, log_format], stderr=log, env=env, check=True)
    return (tmp_path / "log").read_text().splitlines()


def test_outside_text_cannot_pass_for_an_entry(tmp_path):
    first, *trace = logged(tmp_path, "text")
    assert first.endswith(" ERROR from a<U+000A>stranger")
    assert trace[-1] == "  <0>forged <U+001B>[2J"


def test_every_line_for_the_journal_has_the_priority_and_no_time(tmp_path):
    first, *trace = logged(tmp_path, "text", journal=True)
    assert first == "<3>from a<U+000A>stranger"
    assert {line[:5] for line in trace} == {"<3>  "}
    assert logged(tmp_path, "json", journal=True)[0].startswith('<3>{"time"')


def test_a_json_entry_is_one_line(tmp_path):
    (entry,) = map(json.loads, logged(tmp_path, "json"))
    assert (entry["level"], entry["logger"]) == ("error", "firewall.test")
    assert "ValueError: bad" in entry["exception"]
    assert abs(datetime.now(UTC) - datetime.fromisoformat(entry["time"])).total_seconds() < 60

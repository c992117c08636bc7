"""The command line, run in this process: starting Python afresh would take a second each time."""

import json
import os

from click.testing import CliRunner

from firewall.cli import main


def run(*args, stdin=None):
    """An exception that a user would see as a traceback fails the test."""
    unset = dict.fromkeys(("ENVELOPE_FIREWALL_CONFIG", "ENVELOPE_FIREWALL_UPSTREAM"))
    runner = CliRunner(env={"XDG_CONFIG_HOME": os.devnull} | unset)
    # Without colour, click would strip the escape sequences that tests look for.
    return runner.invoke(main, list(map(str, args)), stdin, catch_exceptions=False, color=True)


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def write_lines(path, rows):
    path.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    return path

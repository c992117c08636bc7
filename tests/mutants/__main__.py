"""Runs the tests once to learn which of them fire each check, then those with that check broken.

A check is an `if` that refuses, or a call of a `require_` function. Arguments narrow the files.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.cache import ROOT

CHECKED = (
    "firewall/gate/*.py",
    "firewall/decision/*.py",
    "firewall/envelope/producer.py",
    "firewall/breaker.py",
    "firewall/lifecycle.py",
    "firewall/cancellation.py",
    "firewall/signer/signing.py",
    "firewall/mandates/enforcement.py",
    "firewall/mandates/limits.py",
    "firewall/mandates/standing.py",
)
SUITES = [
    f"tests/e2e/test_{name}.py"
    for name in (
        "checks", "gate", "payments", "mandates", "signer", "signatures", "smart_accounts",
        "user_operations", "cli", "reload", "cancellation", "lost_answers", "wallet_calls",
        "mandate_spending", "stopped_calls", "signer_faults", "anchor_payments",
    )
] + ["tests/firewall/envelope"]  # fmt: skip
TESTS_TRIED = 6

_REFUSES = re.compile(r"\b(Refusal|Denied|Miss|Mismatch|deny|hold|trip|_unlisted)\(|\.finding\b")
_PROBE = "__import__('tests.mutants.probe', fromlist=['*'])"


class Instrument(ast.NodeTransformer):
    def __init__(self, name, checks):
        self._name, self._checks = name, checks

    def _register(self, node, what):
        check = f"{self._name}:{node.lineno}"
        self._checks[check] = ast.unparse(what)[:90]
        return check

    def visit_If(self, node):
        simple = [step for step in node.body if not hasattr(step, "body")]
        refuses = any(isinstance(s, ast.Raise) or _REFUSES.search(ast.unparse(s)) for s in simple)
        self.generic_visit(node)
        if refuses:
            call = (
                ast.parse(f"{_PROBE}.condition({self._register(node, node.test)!r})").body[0].value
            )
            call.args.append(node.test)
            node.test = call
        return node

    def visit_Expr(self, node):
        if not re.match(r"(await )?[\w.]*(require_\w+|wait_for_turn)\(", ast.unparse(node)):
            return node
        guarded = ast.parse(f"with {_PROBE}.requirement({self._register(node, node)!r}): 0").body[0]
        guarded.body = [node]
        return guarded


def instrumented_copy(folder, patterns):
    copy, checks = folder / "project", {}
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "node_modules"))
    for shared in ("node_modules", ".cache"):
        (copy / shared).symlink_to(ROOT / shared)
    for path in (path for pattern in patterns for path in sorted(copy.glob(pattern))):
        tree = Instrument(path.relative_to(copy), checks).visit(ast.parse(path.read_text()))
        path.write_text(ast.unparse(ast.fix_missing_locations(tree)))
    return copy, checks


def main(patterns):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy, checks = instrumented_copy(folder, patterns or CHECKED)

        def pytest(*arguments, **variables):
            env = os.environ | {"MUTANTS_FOLDER": name, "PYTHONPATH": str(copy)} | variables
            command = [
                sys.executable,
                "-m",
                "pytest",
                "-q",
                "-p",
                "tests.mutants.probe",
                *arguments,
            ]
            return subprocess.run(command, cwd=copy, env=env, capture_output=True, text=True)

        unbroken = pytest("--numprocesses", "3", "--dist", "loadfile", *SUITES)
        if unbroken.returncode:
            sys.exit(f"The tests fail with nothing broken:\n{unbroken.stdout[-3000:]}")
        fired = defaultdict(dict)
        for line in (folder / "fired").read_text().splitlines():
            check, test = line.split("\t", 1)
            fired[check][test] = None

        def is_caught(check):
            # One from each file first, since neighbouring tests tend to fire a check alike.
            spread = {test.partition("::")[0]: test for test in fired[check]}.values()
            tests = list({**dict.fromkeys(spread), **fired[check]})[:TESTS_TRIED]
            return bool(tests) and pytest("-x", *tests, MUTANT=check).returncode == 1

        with ThreadPoolExecutor(3) as pool:
            outcomes = zip(checks, pool.map(is_caught, checks), strict=True)
            survivors = [check for check, caught in outcomes if not caught]
    for check in survivors:
        print(
            f"{check}: {'no test fails' if fired[check] else 'no test fires it'}: {checks[check]}"
        )
    print(f"{len(checks) - len(survivors)} of {len(checks)} broken checks were caught")
    sys.exit(bool(survivors))


main(sys.argv[1:])

"""Running the JavaScript clients in tests/e2e/clients."""

import json
import subprocess

from tests.support.cache import ROOT


def script(name, action, **given):
    command = ["node", ROOT / "tests/e2e/clients" / f"{name}.mjs", action, json.dumps(given)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)

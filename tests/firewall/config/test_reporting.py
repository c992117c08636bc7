import subprocess
import sys

import pytest
import yaml

from firewall.config.load import ConfigSource
from rules.source.faults import PackError

HIDDEN = "s3cr3t"
HOOK = f"http://127.0.0.1:1/{HIDDEN}"
KEY = "A" * 32


@pytest.fixture
def source(tmp_path):
    def write(channel):
        (tmp_path / "config.yaml").write_text(yaml.safe_dump({"notifications": [channel]}))
        (tmp_path / "bad-url").write_text(f"nonsense://{HIDDEN}")
        return ConfigSource(tmp_path / "config.yaml")

    return write


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"name": "pager"}, "needs either url or url_file"),
        ({"url": HOOK, "url_file": "bad-url"}, "url_file must be an http or https URL, or"),
        ({"url": HIDDEN}, "one that Apprise accepts"),
        ({"url": f"tgram://{HIDDEN}"}, "one that Apprise accepts"),
        ({"url": f"json://127.0.0.1:1/\n{HIDDEN}"}, "one that Apprise accepts"),
        ({"url": f"https://[{HIDDEN}"}, "must be a URL that starts with http"),
        ({"url": [HOOK]}, "must be text"),
        ({"url_file": "absent"}, "cannot be read"),
        ({"url": HOOK, "secret": HIDDEN}, "24 bytes or more in base64"),
        ({"url": f"json://127.0.0.1:1/{HIDDEN}", "secret": KEY}, "only an http or https webhook"),
        ({"url": HOOK, "events": ["trips"]}, "must be 'trip', 'hold'"),
    ],
)
def test_a_bad_channel_is_named_without_its_secrets(source, channel, cause, caplog, capfd):
    with pytest.raises(PackError, match=cause) as caught:
        source(channel).load()
    assert "notifications.0" in str(caught.value)
    assert HIDDEN not in str(caught.value) + caplog.text + capfd.readouterr().err


def test_a_channel_does_not_print_its_secrets(source):
    (channel,) = source({"url": HOOK, "secret": KEY, "events": "Trip"}).load().notifications
    assert (channel.address, channel.events) == (HOOK, ("trip",))
    assert HIDDEN not in repr(channel) and KEY not in repr(channel)


def test_finding_the_state_directory_reads_no_secret_and_loads_nothing_slow(source):
    file = source({"url_file": "absent", "secret_file": "absent"}).file
    script = f"""
import sys, pathlib, firewall.cli.common
firewall.cli.common.find_state_dir(pathlib.Path({str(file)!r}), None)
print(sorted(sys.modules.keys() & {{"apprise", "aiohttp", "jwcrypto"}}))"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"

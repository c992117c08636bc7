"""`console`: a way into the operator's web page."""

import html
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from firewall.cli.common import (
    config_option,
    find_state_dir,
    json_option,
    say,
    show,
    state_dir_option,
)
from firewall.operator import client
from firewall.strict_json import Json

_PAGE = "envelope-firewall-console.html"


@click.command()
@config_option
@state_dir_option
@click.option("--no-open", is_flag=True, help="Only print the link.")
@click.option("--sign-out", is_flag=True, help="End every session, and void unused links.")
@json_option
def console(
    config: Path | None, state_dir: Path | None, no_open: bool, sign_out: bool, as_json: bool
) -> None:
    """Print a one-time link to the operator's console, and open it in a browser."""
    folder = find_state_dir(config, state_dir)
    if sign_out:
        ended = client.call(folder, "console_sign_out")
        show(ended, as_json, lambda result: [f"Sessions ended: {result['ended']}."])
        return
    link = client.call(folder, "console_link")
    show(link, as_json, _link_lines)
    if not (no_open or as_json) and _has_desktop():
        _open(link["url"])


def _link_lines(link: Json) -> Iterator[str]:
    yield link["url"]
    yield f"It works once, until {link['expiresAt']}. Whoever opens it acts as the operator."


def _has_desktop() -> bool:
    has_screen = sys.platform == "darwin" or any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY")))
    return has_screen and os.geteuid() != 0


def _open(url: str) -> None:
    """Through a private file, because every local user can read a browser's arguments."""
    import webbrowser

    page = Path(os.environ.get("XDG_RUNTIME_DIR") or Path.home() / ".cache").absolute() / _PAGE
    try:
        page.parent.mkdir(mode=0o700, exist_ok=True)
        page.unlink(missing_ok=True)
        with open(page, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(f'<meta http-equiv="refresh" content="0; url={html.escape(url)}">\n')
    except OSError as error:
        say([f"Open the link yourself: {page} cannot be written ({error.strerror})."], err=True)
    else:
        webbrowser.open(page.as_uri())

"""One daemon for a whole module, whose tests trip nothing."""

from contextlib import contextmanager

from tests.support.daemon import Firewall


@contextmanager
def shared_daemon(tmp_path_factory, upstream, flags=(), **config):
    daemon = Firewall(tmp_path_factory.mktemp("daemon"), upstream, flags, **config)
    try:
        yield daemon
    finally:
        daemon.kill()
    assert "Traceback" not in daemon.log, daemon.log

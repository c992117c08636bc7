"""Login links and the sessions that they open. They are kept in memory, so a restart ends all."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass

from firewall.clock import now
from firewall.server.access import digest

LINK_SECONDS = 120
IDLE_SECONDS = 30 * 60
SESSION_SECONDS = 12 * 3600


@dataclass(slots=True)
class _Session:
    opened_at: int
    used_at: int

    def is_live(self, moment: int) -> bool:
        return moment < min(self.opened_at + SESSION_SECONDS, self.used_at + IDLE_SECONDS)


class Sessions:
    """Secrets are looked up by digest, which tells a timing attacker nothing."""

    def __init__(self, clock: Callable[[], int] = now) -> None:
        self._clock = clock
        self._links: dict[bytes, int] = {}
        self._sessions: dict[bytes, _Session] = {}

    def invite(self) -> tuple[str, int]:
        """A link's code, and when it expires."""
        self._forget_expired()
        code, expires_at = secrets.token_urlsafe(32), self._clock() + LINK_SECONDS
        self._links[digest(code)] = expires_at
        return code, expires_at

    def open(self, code: str) -> str | None:
        """Uses the code up, and returns a session's token."""
        self._forget_expired()
        if self._links.pop(digest(code), None) is None:
            return None
        token = secrets.token_urlsafe(32)
        self._sessions[digest(token)] = _Session(self._clock(), self._clock())
        return token

    def admits(self, token: str) -> bool:
        self._forget_expired()
        if session := self._sessions.get(digest(token)):
            session.used_at = self._clock()
        return session is not None

    def end(self, token: str) -> None:
        self._sessions.pop(digest(token), None)

    def end_all(self) -> int:
        """Unused links too. Returns how many sessions there were."""
        self._forget_expired()
        count = len(self._sessions)
        self._links, self._sessions = {}, {}
        return count

    def _forget_expired(self) -> None:
        moment = self._clock()
        self._links = {key: until for key, until in self._links.items() if moment < until}
        self._sessions = {key: s for key, s in self._sessions.items() if s.is_live(moment)}

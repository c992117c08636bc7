"""Recent judgements, so that the gate need not decode again what has not changed."""

from firewall.decision.judge import Judgement
from firewall.offload import LARGE
from firewall.settings import Settings

_CAPACITY = 64


class RecentJudgements:
    def __init__(self) -> None:
        self._by_event: dict[str, tuple[Judgement, Settings]] = {}

    def keep(self, event_id: str, judgement: Judgement, settings: Settings) -> None:
        if judgement.request.size < LARGE:
            if len(self._by_event) >= _CAPACITY:
                del self._by_event[next(iter(self._by_event))]
            self._by_event[event_id] = (judgement, settings)

    def find(self, event_id: str, settings: Settings) -> Judgement | None:
        """Only one that was made under these very settings."""
        judgement, made_under = self._by_event.get(event_id, (None, None))
        return judgement if made_under is settings else None

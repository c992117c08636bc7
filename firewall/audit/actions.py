"""What the operator can ask a running daemon about its audit trail."""

import asyncio
from typing import Any

from firewall.audit import upkeep
from firewall.operator.server import Actions
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import audit
from firewall.store.offline import reading
from firewall.strict_json import Json

_MOST_EVENTS = 10_000
_FILTER_TYPES = dict.fromkeys(("agent", "type", "code", "decision", "intent"), str) | {
    "since": int,
    "until": int,
}


def actions(runtime: Runtime) -> Actions:
    async def checkpoint() -> Json:
        return (await upkeep.tend(runtime)).to_json()

    async def events(limit: int = 50, **filters: Any) -> list[Json]:
        for name, value in filters.items():
            if name not in _FILTER_TYPES or type(value) not in (_FILTER_TYPES[name], type(None)):
                raise Refusal("invalid-params", f"the filters are {', '.join(_FILTER_TYPES)}")
        if type(limit) is not int or not 0 < limit <= _MOST_EVENTS:
            raise Refusal("invalid-params", f"the limit must be from 1 to {_MOST_EVENTS}")

        def search() -> list[Json]:
            with reading(runtime.settings.config.state_dir) as db:
                return audit.newest(db, audit.Filter(**filters), limit)

        return await asyncio.to_thread(search)

    return {"checkpoint": checkpoint, "events": events}

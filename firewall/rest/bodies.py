"""Reading a REST request's JSON body."""

from typing import TypeVar

from aiohttp import web
from pydantic import BaseModel, ValidationError

from firewall import strict_json
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.server.http import AgentPort
from firewall.validation import dotted, explain

Body = TypeVar("Body", bound=BaseModel)


async def read_body(
    shape: type[Body], request: web.Request, port: AgentPort, runtime: Runtime
) -> Body:
    """Raises Refusal, whose `errors` gives the causes by field."""
    given = strict_json.loads(await port.body(request), runtime.settings.config.limits.json_depth)
    try:
        return shape.model_validate(given)
    except ValidationError as error:
        faults = {dotted(path) or "the body": [cause] for path, cause in explain(error)}
        cause = "; ".join(f"{path} {causes[0]}" for path, causes in list(faults.items())[:10])
        raise Refusal("invalid-params", cause, errors=faults) from None

"""What a valid configuration needs besides, to be served or to replace another."""

from collections.abc import Iterable, Iterator
from operator import attrgetter

from firewall.config.schema import Config
from firewall.config.values import Endpoint
from firewall.files import UnusableInput
from firewall.settings import Settings

_FIXED_UNTIL_RESTART = ("listen", "operator.listen", "state_dir", "upstream_timeout")


def require_servable(
    config: Config, endpoints: Iterable[Endpoint], *, secrets: bool = True
) -> None:
    """Raises UnusableInput. `secrets` says whether the secret files were read."""
    if not config.chains:
        raise UnusableInput("there is no node: pass --upstream URL, or a --config with chains")
    if not secrets:
        return
    for endpoint in endpoints:
        if not endpoint.is_loopback and (agent := config.unprotected_agent()):
            need = f"so the agent {agent} needs a token of 16 characters or more"
            raise UnusableInput(f"{endpoint} is beyond loopback, {need}")
    for name, settings in config.agents.items():
        if settings.secret and settings.secret == config.operator.metrics_secret:
            raise UnusableInput(f"operator.metrics_token must not be the token of the agent {name}")


def cautions(settings: Settings) -> Iterator[str]:
    """What is allowed, but is more likely a slip than a choice."""
    for agent in settings.config.agents:
        if not settings.policy_of(agent).policy.has_baseline:
            yield f"the agent {agent} is judged without baseline, so an envelope that lies can pass"


def require_reloadable(old: Config, new: Config) -> None:
    """Raises UnusableInput."""

    def nodes(config: Config) -> list[object]:
        return [
            (chain.id, chain.upstreams, chain.bundler, chain.simulation) for chain in config.chains
        ]

    changed = [key for key in _FIXED_UNTIL_RESTART if attrgetter(key)(old) != attrgetter(key)(new)]
    if nodes(old) != nodes(new):
        changed.append("the chains' nodes")
    if changed:
        raise UnusableInput(f"a change of {' or '.join(changed)} needs a restart")

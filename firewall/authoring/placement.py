"""Where packs that are named on the command line go among the configured ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from firewall.config.schema import Config
from firewall.files import UnusableInput, read_text
from rules.format.files import is_shipped_name
from rules.source.faults import PackError, suggest
from rules.source.yaml_tree import Entries, Scalar, parse_yaml

Owner = str | None
"""An agent, for its own packs, or None for the shared ones."""


@dataclass(frozen=True, slots=True)
class Place:
    reference: str
    owner: Owner
    replaces: str | None
    """The configured reference that it stands in for. None if it is added."""

    @property
    def is_configured(self) -> bool:
        return self.replaces is not None and _is_same_file(self.reference, self.replaces)


@dataclass(frozen=True, slots=True)
class Placement:
    config: Config
    """With the packs in their places."""
    places: tuple[Place, ...]

    def references(self, owner: Owner) -> tuple[str, ...]:
        return (*self.config.rules, *(self.config.agents[owner].rules if owner else ()))


def place_packs(config: Config, references: Sequence[str], agent: str | None = None) -> Placement:
    """Each replaces the configured pack that is the same file, or else has the same name.

    Any other is added after the shared packs, or after `agent`'s own. Raises UnusableInput.
    """
    require_agent(config, agent)
    packs: dict[Owner, list[str]] = {None: list(config.rules)}
    packs |= {name: list(each.rules) for name, each in config.agents.items()}
    free = [
        (owner, configured)
        for owner, own in packs.items()
        if agent is None or owner in (None, agent)
        for configured in own
    ]
    places: list[Place] = []
    for reference in dict.fromkeys(references):
        taken = _replaced_by(reference, free, config.limits.pack)
        free = [slot for slot in free if slot not in taken]
        for owner, old in taken:
            packs[owner] = [reference if each == old else each for each in packs[owner]]
            places.append(Place(reference, owner, old))
        if not taken:
            packs[agent].append(reference)
            places.append(Place(reference, agent, None))
    agents = {
        name: each.model_copy(update={"rules": tuple(packs[name])})
        for name, each in config.agents.items()
    }
    changed = config.model_copy(update={"rules": tuple(packs[None]), "agents": agents})
    return Placement(changed, tuple(places))


def require_agent(config: Config, agent: str | None) -> None:
    if agent is not None and agent not in config.agents:
        hint = suggest(agent, config.agents)
        raise UnusableInput(f"the configuration has no agent named {agent}.{hint}")


def _replaced_by(
    reference: str, slots: Sequence[tuple[Owner, str]], limit: int
) -> list[tuple[Owner, str]]:
    if same := [slot for slot in slots if _is_same_file(reference, slot[1])]:
        return same
    name = _name_in(reference, limit)
    return [slot for slot in slots if name and _name_in(slot[1], limit) == name]


def _is_same_file(one: str, other: str) -> bool:
    if is_shipped_name(one) or is_shipped_name(other):
        return one.lower() == other.lower()
    try:
        return Path(one).samefile(other)
    except OSError:
        return False


def _name_in(reference: str, limit: int) -> str | None:
    """In lower case. A file that has none is left for loading to report."""
    if is_shipped_name(reference):
        return reference.lower()
    try:
        tree = parse_yaml(read_text(Path(reference), limit), reference)
    except (PackError, UnusableInput):
        return None
    for key, value in tree.entries.values() if isinstance(tree, Entries) else ():
        if key.text.lower() == "pack" and isinstance(value, Scalar):
            return value.text.strip().lower()
    return None

"""A configuration file and command-line flags to a Config."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from firewall.config.schema import Chain, Config
from firewall.config.values import UnknownKey, parse_endpoint, url_of
from firewall.files import UnusableInput, read_text
from firewall.validation import dotted, explain
from rules.source.faults import PackError
from rules.source.yaml_tree import Node, fault_at, parse_yaml, plain

Model = TypeVar("Model", bound=BaseModel)


def validate_tree(shape: type[Model], given: Any, tree: Node, context: Mapping[str, Any]) -> Model:
    """Raises PackError with every fault, each at its line and column in `tree`."""
    try:
        return shape.model_validate(given, context=context)
    except ValidationError as error:
        faults = []
        for (path, cause), raw in zip(explain(error), error.errors(), strict=True):
            if isinstance(unknown := raw.get("ctx", {}).get("error"), UnknownKey):
                path = (*path, unknown.key)
            faults.append(fault_at(tree, path, f"{dotted(path) or 'the file'} {cause}"))
        raise PackError(faults) from None


@dataclass(frozen=True, slots=True)
class ConfigSource:
    """Where a Config comes from. Flags win over the file, on a reload too."""

    file: Path | None = None
    upstream: str | None = None
    listen: str | None = None
    state_dir: Path | None = None
    rules: tuple[str, ...] = ()
    bare_transactions: str | None = None

    def load(self, *, secrets: bool = True) -> Config:
        """Raises PackError or UnusableInput. Without `secrets`, no secret file is opened."""
        config = Config()
        if self.file:
            context = {"folder": self.file.parent.absolute(), "secrets": secrets}
            tree = parse_yaml(read_text(self.file), str(self.file))
            config = validate_tree(Config, plain(tree), tree, context)
        return config.model_copy(update=self._overrides(config))

    def _overrides(self, config: Config) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        flag = "--upstream"
        try:
            if self.upstream is not None:
                upstreams = (url_of("http", "https")(self.upstream),)
                first, *others = config.chains or (Chain(upstreams=upstreams),)
                changes["chains"] = (first.model_copy(update={"upstreams": upstreams}), *others)
            flag = "--listen"
            if self.listen is not None:
                changes["listen"] = parse_endpoint(self.listen)
        except ValueError as error:
            raise UnusableInput(f"{flag} {error}") from None
        if self.state_dir:
            changes["state_dir"] = self.state_dir
        if self.rules:
            changes["rules"] = self.rules
        if self.bare_transactions:
            changes["agents"] = {
                name: agent.model_copy(update={"bare_transactions": self.bare_transactions})
                for name, agent in config.agents.items()
            }
        return changes

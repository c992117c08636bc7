"""Finding and reading packs, the packs that they include, and their list files."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from rules.format.layout import PACK
from rules.format.shapes import Section
from rules.language.vocabulary import Clause
from rules.source.faults import Fault, PackError, quoted, suggest
from rules.source.text import decode_text
from rules.source.yaml_tree import MAX_DEPTH, Node, parse_yaml

_SHIPPED = Path(str(resources.files("rules").joinpath("packs")))
SHIPPED_NAME = re.compile(r"[A-Za-z-]+")


@dataclass(frozen=True, slots=True)
class Pack:
    section: Section
    path: Path

    @property
    def is_shipped(self) -> bool:
        return _is_shipped(self.path)

    def clause(self, node: Node) -> Clause:
        return Clause(node, self.section["time_zone"])


def shipped_packs() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.yaml"))


class PackFiles:
    def __init__(self, read: Callable[[Path], bytes], max_bytes: int, faults: list[Fault]) -> None:
        self.packs: list[Pack] = []
        """Each after those that it includes."""
        self.is_complete = True
        self._read = read
        self._max_bytes = max_bytes
        self._faults = faults
        self._seen: set[tuple[str, ...]] = set()
        self._digest = hashlib.sha256()

    @property
    def hash(self) -> str:
        """Of the text of every file, in order. Their encodings and paths do not count."""
        return self._digest.hexdigest()

    def add(self, reference: str, folder: Path, place: Node, depth: int = 0) -> None:
        """`place` is where the reference stands, for a fault in finding its file."""
        try:
            path = _path_of(reference, folder, place)
            if (identity := _identity(path)) in self._seen:
                return
            self._seen.add(identity)
            if depth > MAX_DEPTH:
                raise PackError([place.fault(f"includes nest more than {MAX_DEPTH} deep")])
            tree = parse_yaml(self.text(path, place), name_of(path))
        except PackError as error:
            self._faults += error.faults
            self.is_complete = False
            return
        section = PACK.read(tree, "the file", self._faults)
        if section is None:
            self.is_complete = False
            return
        for included in section.all("include"):
            self.add(included.text.strip(), path.parent, included, depth + 1)
        self.packs.append(Pack(section, path))

    def find(self, reference: str) -> Pack:
        """A pack that has been added."""
        wanted = _identity(_path_of(reference, Path(), Node(reference, 1, 1)))
        return next(pack for pack in self.packs if _identity(pack.path) == wanted)

    def text(self, path: Path, place: Node) -> str:
        """Of a file that is part of the policy. Raises PackError."""
        text = self.unhashed_text(path, place)
        self._digest.update(hashlib.sha256(text.encode()).digest())
        return text

    def unhashed_text(self, path: Path, place: Node) -> str:
        """Raises PackError."""
        is_shipped = _is_shipped(path)
        try:
            data = path.read_bytes() if is_shipped else self._read(path)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise PackError([place.fault(f"cannot read {path}: {cause}")]) from None
        if len(data) > self._max_bytes and not is_shipped:
            message = f"{path} is larger than limits.pack ({self._max_bytes} bytes)"
            raise PackError([place.fault(message)])
        return decode_text(data, name_of(path))


def name_of(path: Path) -> str:
    return str(path.relative_to(_SHIPPED) if _is_shipped(path) else path)


def is_shipped_name(reference: str) -> bool:
    """Whether it is written as a shipped pack's name is, and not as a path."""
    return SHIPPED_NAME.fullmatch(reference) is not None


def _is_shipped(path: Path) -> bool:
    return path.is_relative_to(_SHIPPED) and ".." not in path.parts[len(_SHIPPED.parts) :]


def _path_of(reference: str, folder: Path, place: Node) -> Path:
    if not is_shipped_name(reference):
        return folder / reference
    if reference.lower() not in (shipped := shipped_packs()):
        hint = suggest(reference, shipped) or f" For a file, write ./{reference}"
        raise PackError([place.fault(f"no shipped pack is named {quoted(reference)}.{hint}")])
    return _SHIPPED / f"{reference.lower()}.yaml"


def _identity(path: Path) -> tuple[str, ...]:
    """The path's steps from the root, with each `..` taken."""
    steps: list[str] = []
    for step in path.absolute().parts:
        if step == ".." and len(steps) > 1:
            steps.pop()
        else:
            steps.append(step)
    return tuple(steps)

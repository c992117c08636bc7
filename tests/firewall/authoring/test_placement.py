from pathlib import Path

import pytest

from firewall.authoring.placement import place_packs
from firewall.config.load import ConfigSource
from firewall.files import UnusableInput


@pytest.fixture
def placed(write):
    for file, name in {"team": "team", "a": "own", "b": "own", "new": "new"}.items():
        write(f"{file}.yaml", f"pack: {name}")
    write("team2.yaml", "Pack: Team")
    write("own2.yaml", "pack: own")
    write("broken.yaml", "pack: [")
    agents = "{a: {token: x, rules: ./a.yaml}, b: {token: y, rules: ./b.yaml}}"
    file = write("firewall.yaml", f"rules: [baseline, ./team.yaml]\nagents: {agents}")
    config = ConfigSource(Path(file)).load()

    def names(*references, agent=None):
        placement = place_packs(config, references, agent)
        return [" ".join(Path(each).stem for each in placement.references(who)) for who in "ab"]

    return names


@pytest.mark.parametrize(
    ("references", "agent", "expected"),
    [
        (["new.yaml"], None, ["baseline team new a", "baseline team new b"]),
        (["new.yaml"], "b", ["baseline team a", "baseline team b new"]),
        (["team2.yaml"], None, ["baseline team2 a", "baseline team2 b"]),
        (["team.yaml", "baseline"], None, ["baseline team a", "baseline team b"]),
        (["a.yaml"], None, ["baseline team a", "baseline team b"]),
        (["own2.yaml"], None, ["baseline team own2", "baseline team own2"]),
        (["own2.yaml"], "a", ["baseline team own2", "baseline team b"]),
        (["broken.yaml"], "a", ["baseline team a broken", "baseline team b"]),
    ],
)
def test_a_pack_replaces_its_namesake_or_is_added(placed, references, agent, expected):
    assert placed(*references, agent=agent) == expected


def test_an_unknown_agent_is_refused(placed):
    with pytest.raises(UnusableInput, match="no agent named c"):
        placed("new.yaml", agent="c")

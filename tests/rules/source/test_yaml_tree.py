import pytest
import yaml

from rules.source import yaml_tree
from rules.source.faults import PackError
from rules.source.yaml_tree import fault_at, parse_yaml, plain

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))
TOWER = "a0: &a0 []\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 80))


@pytest.fixture(autouse=True, params=["default", "pure Python"])
def parser(request, monkeypatch):
    if request.param == "pure Python":
        monkeypatch.setattr(yaml_tree, "_LOADER", yaml.BaseLoader)


def test_scalars_stay_text():
    tree = parse_yaml("a: 0x0010\nb: [1_000, no, 09:30, 1e3]\nc:\nd: null\ne: 'null'\nf: ''", "f")
    assert plain(tree) == {
        "a": "0x0010",
        "b": ["1_000", "no", "09:30", "1e3"],
        "c": None,
        "d": None,
        "e": "null",
        "f": "",
    }


@pytest.mark.parametrize("text", ["", "# nothing\n", "---\n"])
def test_an_empty_file_is_null(text):
    assert plain(parse_yaml(text, "f")) is None


def test_aliases_and_merges_work():
    tree = parse_yaml("a: &base {x: 1, y: 2}\nb: {<<: *base, y: 3}\nc: *base\n---\n", "f")
    assert plain(tree)["b"] == {"x": "1", "y": "3"}
    assert plain(tree)["c"] == {"x": "1", "y": "2"}


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("a: 1\nb: 2\na: 3", 'f:3:1: the key "a" is already set on line 1'),
        ("a: !!python/object:os.system x", "f:1:4: YAML tags are not allowed"),
        ("a: 1\n---\nb: 2", "f:3:1: a second YAML document"),
        pytest.param("[" * 100, "f:1:65: values nest more than 64", id="deep"),
        pytest.param("[" * 100_000, "nest", id="very deep"),
        pytest.param(BOMB, "aliases repeat more than", id="bomb"),
        pytest.param(TOWER, "values nest more than 64", id="tower"),
        ("a: &a [*a]", "f:1:8: no complete value above has the anchor"),
        ("a: {{amount}}", "f:1:5: a key must be text"),
        ("a:\n\tb: 1", "f:2:1: this is not valid YAML.*not tabs"),
        ("a: [1, 2\nb: 3", "f:2:2: this is not valid YAML.*starts on line 1"),
        ("a: 1 # note\u2028b: 2", "f:1:12: remove the invisible character U.2028"),
        ("a:\xa01\nb: 2", "f:2:2: this is not valid YAML.*no-break spaces"),
        ("```yaml\na: 1", "f:1:1: this is not valid YAML.*Markdown fence"),
        ("a: {b: 1,000 USDC}", 'f:1:8: this is ambiguous as "1,000 USDC"'),
        ("a: [1,000]", 'f:1:5: this is ambiguous as "1,000"'),
        ("a: {<<: 1}", "f:1:5: << merges mappings only"),
    ],
)
@pytest.mark.timeout(10)
def test_faults_are_located(text, fault):
    with pytest.raises(PackError, match=fault):
        parse_yaml(text, "f")


@pytest.mark.parametrize(
    ("path", "place"),
    [
        (("chains", 1, "id"), (3, 5)),
        (("chains", 1, "missing", 2), (3, 5)),
        (("chains", 7), (1, 1)),
        (("chains", 0, "url"), (2, 13)),
    ],
)
def test_a_path_leads_to_the_nearest_position(path, place):
    tree = parse_yaml("Chains:\n  - {id: 1, url: x}\n  - id: 2\n", "f")
    fault = fault_at(tree, path, "wrong")
    assert (fault.line, fault.column) == place

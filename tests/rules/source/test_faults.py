from rules.source.faults import Fault, PackError, suggest


def test_an_error_prints_one_fault_a_line_whatever_they_quote():
    error = PackError([Fault("a.yaml", 1, 2, "bad\n\x1b[2J"), Fault("b.yaml", 3, 4, "worse")])
    assert str(error) == "a.yaml:1:2: bad<U+000A><U+001B>[2J\nb.yaml:3:4: worse"


def test_only_a_near_choice_is_suggested():
    assert suggest("AMUONT", ["amount", "kind"]) == " Did you mean amount?"
    assert suggest("zebra", ["amount", "kind"]) == ""

import pytest
from pydantic import BaseModel, ValidationError

from firewall.validation import dotted, explain


class Login(BaseModel, strict=True):
    name: str
    pins: list[int]


def test_faults_have_paths_and_plain_words_and_quote_no_input():
    with pytest.raises(ValidationError) as caught:
        Login.model_validate({"pins": [1, "a secret"]})
    assert [(dotted(path), cause) for path, cause in explain(caught.value)] == [
        ("name", "is required"),
        ("pins.1", "must be a whole number"),
    ]

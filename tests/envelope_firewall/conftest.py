import pytest


@pytest.fixture(scope="module")
def crew(tmp_path_factory, world):
    from tests.support.crew import crew_on

    with crew_on(tmp_path_factory, world) as made:
        yield made

import pytest

from tests.compatibility.interface import PARTS, released


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_the_interface_is_the_released_one(part):
    current = set(part())
    assert released(part) - current == set(), "programs or links that rely on these would break"
    assert current - released(part) == set(), "pin additions with: python -m tests.compatibility.interface"

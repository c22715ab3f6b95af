import pytest

from symdp.checking.doubt import weighed
from symdp.model.comparison import Comparison


@pytest.mark.parametrize(
    ("errors", "status"),
    [
        ([], "undecided"),
        ([1], "confirmed"),
        ([0, 4], "undecided"),
        ([0, 11], "refuted"),
        ([4, float("inf")], "refuted"),
    ],
)
def test_only_a_miss_of_many_tolerances_refutes(errors, status):
    assert weighed("a method", (Comparison("V", {}, error, 1) for error in errors), "no draw").status == status

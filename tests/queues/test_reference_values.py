import pytest

from support.reference import assert_case, cases


@pytest.mark.parametrize(("model", "question"), cases("finite-buffer") + cases("literature"))
def test_reference_value(model, question):
    assert_case(model, question)

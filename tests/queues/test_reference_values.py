import pytest

from support.reference import assert_case, cases


@pytest.mark.parametrize(("model", "question"), cases("finite-buffer"))
def test_reference_value(model, question):
    assert_case(model, question)

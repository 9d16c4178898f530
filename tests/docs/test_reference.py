from tests.docs.pages import ROOT
from tests.docs.reference import render


def test_the_reference_is_that_of_the_code():
    assert (ROOT / "docs" / "reference.md").read_text() == render(), "run `make schemas`"

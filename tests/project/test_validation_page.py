"""docs/validation.md claims what its rows show."""

import pytest

from benchmarks import published, validation


def test_the_opening_counts_are_those_of_the_rows():
    text = published.PAGE.read_text(encoding="utf-8")
    assert published.page(published.sections(text)) == text, "run: python -m benchmarks.published TOPIC"
    assert f"| reproduced | {text.count('| reproduced |' + chr(10))} |" in text
    assert "REGRESSION" not in text


@pytest.mark.parametrize("make", [validation.relative, validation.absolute])
def test_a_row_has_no_default_status(make):
    with pytest.raises(TypeError):
        make("MSY", 1.0, 1.0, 0.1)
    with pytest.raises(TypeError):
        validation.Row("MSY", 1.0, 1.0, "exact", True)

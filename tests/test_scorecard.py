import pytest

from fraclib.scorecard import Cause, Row, Scorecard

T, F = True, False
MISPRINT = Cause("q < 1 is <b>misprinted</b>.", "detail", one_symbol=True)


@pytest.mark.parametrize(
    ("printed", "corrected", "verdict"),
    [
        ([T, T], None, "reproduced"), ([T, F], None, "unchecked"), ([F, F], None, "differs"),
        ([T, T], [T, T], "reproduced"), ([T, T], [T, F], "unchecked"), ([T, T], [F, F], "unchecked"),
        ([F, F], [T, T], "corrected"), ([T, F], [T, T], "corrected"), ([F, F], [T, F], "unchecked"),
        ([F, F], [F, F], "differs"),
    ],
)  # fmt: skip
def test_across_weighs_both_cases(printed, corrected, verdict):
    holds, mended = (
        flags and dict(zip("ab", flags, strict=True)) for flags in (printed, corrected)
    )
    row = Scorecard("x").across(
        "Fig. 1", "It rises.", holds, corrected=mended, published="", note="n", cause=MISPRINT
    )
    assert row.verdict == verdict
    assert bool(row.cause) == row.one_symbol == (verdict in ("corrected", "differs"))


def test_a_call_and_a_row_from_before_places_and_causes():
    row = Scorecard("x").across("Fig. 1", "It rises.", {"a": T}, corrected={"a": F}, published="")
    assert "does not survive the correction" in row.note
    stored = Row("x", "Fig. 1", "It rises.", "", "", "differs", "Why.")
    assert "It rises." in stored._repr_html_()


def test_a_cause_has_a_known_bearing():
    with pytest.raises(ValueError, match="bearing must be one of"):
        Cause("Text.", "grave")

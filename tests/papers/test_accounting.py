from simbench.papers.accounting import account
from simbench.report.sheet import Entry, Line, Sheet


def sheet(mcse="", **marks):
    lines = [Line(("a", "published"), [Entry("1")] * 4 + [Entry()])]
    lines += [
        Line(("a", name), [Entry("2", mcse, mark) for mark in own] + [Entry("2")])
        for name, own in marks.items()
    ]
    return Sheet("", ("row", "source"), list("vwxyz"), lines)


def test_each_published_value_has_one_outcome():
    table = sheet(ours="✓✗?✗", theirs="✓✓✗✗")
    assert account(table, "", ["theirs"]).counts == (1, 1, 1, 1)
    assert account(table, "", ["theirs"], [("a", "y"), ("a", "v")]).counts == (1, 2, 1, 0)


def test_a_second_estimator_of_ours_neither_agrees_nor_explains():
    assert account(sheet(ours="✗✗✗✗", other="✓✓✓✓"), "").counts == (0, 0, 0, 4)


def test_a_simulated_reading_must_fit_most_of_a_line():
    assert account(sheet("1", ours="✗✗✗✗", theirs="✓✓✗✗"), "", ["theirs"]).explained == 0
    assert account(sheet("1", ours="✗✗✗✗", theirs="✓✓✓✗"), "", ["theirs"]).explained == 3

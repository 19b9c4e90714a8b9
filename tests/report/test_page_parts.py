"""The report's numbers, CSV cells and verdicts, each on its own."""

import csv
import math

import pytest

from policycast.report.assessment import assess
from policycast.report.page.blocks import Sheet
from policycast.report.page.numbers import amount, percent
from policycast.report.page.sheets import write_sheet


def test_numbers_read_as_what_they_are():
    amounts = {20.06278: "20.06", 269.02: "269.0", 70.00000000001: "70", 1234567.8: "1,234,568", -0.0: "0"}
    assert {value: amount(value) for value in amounts} == amounts
    assert amount(2.5e17) == "2.5\N{MULTIPLICATION SIGN}10¹⁷"
    assert (amount(math.inf), amount(None)) == ("∞", "n/a")
    shares = {0: "0%", 1: "100%", 0.068074: "6.81%", 0.99996: "99.996%", 0.5: "50%", 2e-5: "0.002%"}
    assert {share: percent(share) for share in shares} == shares
    assert percent(1 - 1e-12) == "99.9999999999%"
    assert [amount(20.0318, side=side) for side in ("lower", "upper")] == ["20.03", "20.04"]
    assert [percent(0.999999, side=side) for side in ("lower", "upper")] == ["99.9%", "100%"]


def test_a_spreadsheet_takes_no_name_for_a_formula_or_a_date(tmp_path):
    guarded = [
        "=1+1",
        "+a",
        "-a",
        "@a",
        " =a",
        "\ta",
        "'a",
        "01",
        "1e5",
        "1-2",
        "3/4",
        "Mar-1",
        "1 may",
        "TRUE",
    ]
    plain = ["0", "12", "<b>x</b>", 'a"b', "a,b", "two\nlines", "ü", "mar", "2-of-3"]
    name = write_sheet(Sheet("x", guarded, [plain, [-1.5, 1e-300, 0.1 + 0.2, math.inf]]), tmp_path)
    with (tmp_path / name).open(encoding="utf-8-sig", newline="") as stream:
        read = list(csv.reader(stream))
    assert read == [[f"'{text}" for text in guarded], plain, ["-1.5", "1e-300", "0.30000000000000004", "inf"]]


def results(values="cost", graph=10.0, solved=(10.0, 10.0), certified=(10.0, 10.0), runs=(10.0, 0.01)):
    def mean(lower, upper):
        return {"value": {"mean": {"lower": lower, "upper": upper}}, "passage": None}

    methods = {
        "orm": {"value": {"mean": graph}, "bias": mean(*sorted(graph / end - 1 for end in certified))},
        "monte_carlo": {"value": {"mean": runs[0], "mean_se": runs[1]}, "runs": 100},
    }
    return {
        "solve": {"values": values, "value": {"lower": solved[0], "upper": solved[1]}},
        "graph": {"value": graph, "claimed": graph},
        "compare": {"methods": methods, "certified": mean(*certified)},
    }


@pytest.mark.parametrize(
    ("changes", "verdict", "loss", "falls_short"),
    [
        ({}, "good", 0, False),
        ({"solved": (9.95, 10.0)}, "good", 0.05, False),
        ({"solved": (8.0, 10.0)}, "caution", 2, False),
        ({"solved": (8.0, 9.0)}, "caution", 2, True),
        ({"values": "reward", "solved": (9.0, 13.0)}, "caution", 3, False),
        ({"values": "reward", "solved": (12.0, 13.0)}, "caution", 3, True),
    ],
)
def test_the_loss_is_measured_from_the_optimistic_bound(changes, verdict, loss, falls_short):
    judged = assess(results(**changes))["optimality"]
    assert (judged["verdict"], judged["loss"], judged["falls_short"]) == (
        verdict,
        pytest.approx(loss),
        falls_short,
    )


@pytest.mark.parametrize(
    ("check", "changes", "verdict"),
    [
        ("certified", {"certified": (10.1, 10.11)}, "good"),
        ("certified", {"certified": (5.0, 20.0)}, "open"),
        ("certified", {"certified": (5.0, math.inf)}, "open"),
        ("certified", {"certified": (11.0, 30.0)}, "caution"),
        ("simulation", {"runs": (10.4, 0.1)}, "good"),
        ("simulation", {"runs": (11.0, 0.1)}, "caution"),
        ("simulation", {"runs": (11.0, 2.0)}, "open"),
        ("simulation", {"runs": (None, None)}, "open"),
    ],
)
def test_a_check_passes_only_if_it_is_sharp_enough_to_fail(check, changes, verdict):
    assert assess(results(**changes))[check]["verdict"] == verdict


def test_runs_that_never_meet_a_rare_target_confirm_nothing():
    for chance, verdict in ((1e-9, "open"), (0.5, "caution"), (0.0, "good")):
        document = results()
        document["compare"]["methods"]["orm"]["within"] = chance
        document["compare"]["methods"]["monte_carlo"] |= {"within": 0.0, "within_se": 0.0}
        assert assess(document)["simulation"]["verdict"] == verdict

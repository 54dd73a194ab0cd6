"""Each limit on both sides of its edge, and waivers."""

import pytest

from tests.domain.utility import balance, feed, held, payments, settle, statements
from tests.support.figures import added, credited, terminated
from tests.support.messages import about, generated, opened, read, registered, shares

WAIVER = {"reason": "state park"}
METERED = {"production_meter": True}


def limits():
    """A tariff, a class, a system at its limit, what takes it past, and the hold's clause."""
    for tariff, most in (("co-3664", "12000"), ("co-40-2-124", "20000")):
        output = {"kw": "5", "annual_kwh": most}, {"annual_kwh": f"{most}.001"}
        clause = "3664(a)(I)" if tariff == "co-3664" else "40-2-124"
        yield tariff, "residential", *output, "over_output_limit", clause
        entrance = {"kw": "8", "service_entrance_kw": "8"}, {"kw": "8.001"}
        yield tariff, "residential", *entrance, "over_service_entrance", "3664(a)(II)"
        unmetered = {"kw": "10"}, {"kw": "10.001"}
        yield tariff, "residential", *unmetered, "production_meter_required", "3664(e)(I)"
    for tariff, customer_class, kw, clause in (
        ("kc-electric", "residential", "10", "A.4"),
        ("kc-electric", "commercial", "25", "A.4"),
        ("kc-electric", "industrial", "25", "A.4"),
        ("coop-330", "residential", "25", "330.3(B)"),
    ):
        yield tariff, customer_class, {"kw": kw}, {"kw": f"{kw}.001"}, "over_size_limit", clause
    for tariff, allowed, other, clause in (
        ("kc-electric", "geothermal", "diesel", "A.6"),
        ("coop-330", "hydro", "geothermal", "330.3(A)"),
    ):
        sources = {"kw": "5", "source": allowed}, {"source": other}
        yield tariff, "residential", *sources, "source_not_eligible", clause


@pytest.mark.parametrize(("tariff", "kind", "system", "past", "code", "clause"), list(limits()))
class TestALimit:
    def account(self, tariff, kind, system, **data):
        data |= {"customer_class": kind, "average_annual_kwh": "10000", "system": system}
        return opened(tariff=tariff, **data)

    def test_holds_an_opening_past_its_edge(self, tariff, kind, system, past, code, clause):
        assert held(settle(self.account(tariff, kind, system))) == []

        [hold] = held(settle(self.account(tariff, kind, system | past)), "code clause")
        assert hold[0] == code
        assert clause in hold[1]

    def test_holds_an_expansion_past_its_edge(self, tariff, kind, system, past, code, clause):
        utility = settle(self.account(tariff, kind, {"kw": "1"}), read("2025-01"))

        def change(to):
            return about("account.changed", start="2025-06-01", system=to)

        assert held(feed(utility, change(system))) == []
        assert held(feed(utility, change(system | past))) == [code]
        assert statements(utility, "revision") == [1]

    def test_gives_way_to_a_waiver(self, tariff, kind, system, past, code, clause):
        assert held(settle(self.account(tariff, kind, system | past, waiver=WAIVER))) == []


@pytest.mark.parametrize(
    ("tariff", "sources"),
    [
        ("kc-electric", ["solar", "wind", "geothermal", "hydro", "biomass", "Recycled energy"]),
        ("coop-330", ["Solar", "wind power", "biomass", "hydropower", "hydro-electric"]),
    ],
)
def test_every_eligible_source_connects_as_people_spell_it(tariff, sources):
    accounts = [opened(each, tariff, system={"kw": "5", "source": each}) for each in sources]

    assert held(settle(*accounts)) == []


def test_a_system_above_10_kw_connects_with_a_production_meter():
    assert held(settle(opened(system={"kw": "50"} | METERED))) == []


def test_a_held_opening_holds_the_accounts_reads_until_it_is_corrected():
    utility = settle(opened(system={"kw": "11"}), read("2025-01", 10))
    assert held(utility) == ["production_meter_required", "account_not_opened"]

    feed(utility, opened(system={"kw": "11"} | METERED))
    assert (held(utility), statements(utility, "billed_kwh")) == ([], [10])


@pytest.mark.parametrize(
    "account",
    [
        {"tariff": "black-hills-off-site"},
        {"tariff": "co-3664", "system": {"kw": "5", "annual_kwh": "8000"}},
    ],
)
def test_an_opening_without_the_average_use_that_its_tariff_needs_is_held(account):
    assert held(settle(opened(**account))) == ["average_use_needed"]


def test_an_opening_under_an_unknown_tariff_is_held():
    assert held(settle(opened(tariff="co-9999"))) == ["unknown_tariff"]


@pytest.mark.parametrize(("sizes", "holds"), [([30], 0), ([27, 30], 0), ([31], 1), ([27, 31], 1)])
def test_a_waiver_covers_the_system_that_it_was_given_for_and_no_larger(sizes, holds):
    changes = [
        about("account.changed", start=f"2025-0{month}-01", system={"kw": kw})
        for month, kw in enumerate(sizes, start=2)
    ]
    utility = settle(opened(tariff="coop-330", system={"kw": "30"}, waiver=WAIVER), *changes)

    assert held(utility) == ["over_size_limit"] * holds


@pytest.mark.parametrize(("purchase", "bought"), [(True, [100, 50]), (False, [])])
def test_without_purchase_of_excess_the_bank_is_kept_and_then_forfeited(purchase, bought):
    utility = settle(
        opened(start="2025-12-01", waiver=WAIVER | {"purchase_excess": purchase}),
        read("2025-12", 0, 100),
        read("2026-01", 0, 50),
        terminated("2026-02-01"),
    )

    assert payments(utility, "kwh") == bought
    assert balance(utility, "forfeited_kwh") == 150 - sum(bought)


@pytest.mark.parametrize("tariff", ["co-3664", "co-40-2-124"])
@pytest.mark.parametrize(
    ("requested_on", "waiver", "holds"),
    [("2025-01-02", None, 0), ("2025-01-03", None, 1), (None, None, 1), (None, WAIVER, 0)],
)
def test_an_additional_meter_needs_30_days_notice(tariff, requested_on, waiver, holds):
    utility = settle(opened(tariff=tariff), added("B", "2025-02-01", requested_on, waiver=waiver))

    assert held(utility) == ["notice_too_short"] * holds


@pytest.mark.parametrize(("tariff", "clause"), [("kc-electric", "B"), ("coop-330", "330.3(F)")])
def test_some_tariffs_offset_use_at_one_location_only(tariff, clause):
    utility = settle(opened(tariff=tariff), added("B"), credited("2025-01-01", "2025-02-01", 5))

    assert held(utility) == ["one_location", "allocations_not_offered"]
    assert all(each.endswith(clause) for each in held(utility, "clause"))


def building():
    return registered(tariff="co-3664-multi-unit", annual_kwh="24000"), generated("2025-01", 100)


def unit_shares(percent, start="2025-01-01", **data):
    message = shares({"A": percent}, start, **data)
    message["data"]["shares"][0]["average_annual_kwh"] = "10000"
    return message


@pytest.mark.parametrize(
    ("percent", "waiver", "holds"), [("50", None, 0), ("50.001", None, 1), ("60", WAIVER, 0)]
)
def test_a_share_may_supply_120_percent_of_its_units_use(percent, waiver, holds):
    utility = settle(*building(), unit_shares(percent, waiver=waiver))

    assert held(utility).count("over_output_limit") == holds


@pytest.mark.parametrize(("use", "allocated"), [("10000", 50), ("9999", 0), (None, 50)])
def test_a_share_without_average_use_is_tested_against_its_accounts(use, allocated):
    unit = opened(tariff="co-3664-multi-unit", average_annual_kwh=use)
    utility = settle(*building(), shares({"A": 50}), unit, read("2025-01"))

    assert statements(utility, "allocated_kwh") == [allocated]
    assert held(utility) == ([] if allocated else ["over_output_limit"])

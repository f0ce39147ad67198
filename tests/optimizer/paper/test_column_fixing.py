import pytest

from optimizer.choices import Route
from optimizer.interface import Options, Watch
from optimizer.paper.column_fixing import distance, updated_evaluation
from optimizer.paper.master import Column, RestrictedMaster, Span
from optimizer.paper.pricing import MilpPricer
from tests.optimizer.paper.tiny import chain, plan, scenario

TWO_CHAINS = scenario(["a-b"], {"b": 1}, [chain("a", "b", 2, "f", rate_mbps=4)] * 2)


def column(c, start_ms, end_ms, mbps=0):
    spans = (Span("b", start_ms, end_ms),)
    return Column(c, Route(("b",), ()), spans, end_ms, {("a", "b"): mbps} if mbps else {})


def test_the_two_criteria():
    assert updated_evaluation(10, 30, 0.05) == 11
    assert distance(Options(solver="occg"), 30, 0.5, 20) == 10
    assert distance(Options(solver="ecfcg"), 30, 0.5, 20) == 5


@pytest.mark.parametrize(("second_start", "chosen_end"), [(1.337, 2), (1.336, 9)])
def test_the_master_sees_overlaps_off_any_grid(backend, second_start, chosen_end):
    columns = [column(0, 0, 1.337), column(1, 8, 9), column(1, second_start, 2)]
    master = RestrictedMaster(TWO_CHAINS, Options(backend=backend), columns)
    assert master.choose(Watch(10), columns[:2])[1].completion_ms == chosen_end


def test_a_full_link_has_a_price(backend):
    columns = [column(0, 0, 1, mbps=6), column(1, 8, 9), column(1, 2, 3, mbps=6)]
    relaxation = RestrictedMaster(TWO_CHAINS, Options(backend=backend), columns).relax(Watch(10))
    assert relaxation.link_prices == {("a", "b"): pytest.approx(1)}
    assert relaxation.chain_duals == pytest.approx([7, 9])
    assert relaxation.selected[1] == (columns[2], pytest.approx(2 / 3, abs=1e-5))


@pytest.mark.parametrize(("busy", "start"), [((5, 8), 3), ((4.9, 8), 8), ((0, 3.5), 3.5)])
def test_pricing_keeps_clear_of_fixed_columns(backend, busy, start):
    pricer = MilpPricer(TWO_CHAINS, Options(backend=backend), Watch(10))
    priced = pricer.price(1, [column(0, *busy)], {})
    assert priced.column.spans == (Span("b", start, start + 2),)


def test_pricing_has_only_the_room_that_fixed_columns_leave():
    pricer = MilpPricer(TWO_CHAINS, Options(), Watch(10))
    assert pricer.price(1, [column(0, 0, 1, mbps=7)], {}).column is None


@pytest.mark.parametrize(("price", "path"), [(0.2, "ab"), (0.3, "acb")])
def test_pricing_pays_for_links(price, path):
    case = scenario(["a-b", "a-c", "c-b"], {}, [chain("a", "b", 1, rate_mbps=4)])
    priced = MilpPricer(case, Options(), Watch(10)).price(0, [], {("a", "b"): price})
    assert priced.column.route.lanes[0][0].path == tuple(path)


def crowded(count):
    """Alone, a chain takes 6 ms on a. It takes 7 on b, and 10 on a after another chain."""
    return scenario(["a-b"], {"a": 0.25, "b": 0.2}, [chain("a", "b", 1, "f")] * count)


@pytest.mark.parametrize("solver", ["occg", "ecfcg"])
def test_only_pricing_around_a_fixed_column_finds_the_idle_host(solver):
    assert plan(crowded(2), solver).total_ms == 6 + 7
    assert plan(crowded(2), solver, fixing_tolerance=0).total_ms == 6 + 10
    assert plan(crowded(2), solver, fixing_tolerance=100).total_ms == 6 + 10


def test_the_weight_lets_ecfcg_fix_columns_that_occg_never_does(monkeypatch):
    def most_fixed(solver, **options):
        counts = []

        def counting(self, c, fixed, prices):
            counts.append(len(fixed))
            return price(self, c, fixed, prices)

        monkeypatch.setattr(MilpPricer, "price", counting)
        plan(crowded(3), solver, **options)
        return max(counts)

    price = MilpPricer.price
    assert most_fixed("occg") == most_fixed("ecfcg", fixing_weight=0) == 1
    assert most_fixed("ecfcg") == 2

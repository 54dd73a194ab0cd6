import pytest

from tests.support.simulation import Simulation


@pytest.mark.parametrize("seed", [0, 2, 3, 4])  # they take in every tariff, and every fault
def test_a_utility_under_faults_ends_with_the_books_of_a_clean_run(location, seed):
    simulation = Simulation(seed, location)
    simulation.run()  # compares the books, and verifies the ledger
    assert min(simulation.faults.values()) > 0


def test_a_seed_reproduces_its_scenario_and_its_faults(tmp_path):
    first, second = (Simulation(11, str(tmp_path / name)) for name in ("first.db", "second.db"))
    first.run()
    second.run()
    assert (first.messages, first.faults) == (second.messages, second.faults)

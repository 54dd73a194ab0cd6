from typing import get_args

from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.explain.outcome_summaries import outcome_summary
from kwhbank_domain.facts import Fact
from kwhbank_domain.outcomes import Outcome


def test_every_type_of_fact_and_outcome_has_a_summary():
    assert set(get_args(Fact)) - fact_summary.registry.keys() == set()
    assert set(get_args(Outcome)) - outcome_summary.registry.keys() == set()

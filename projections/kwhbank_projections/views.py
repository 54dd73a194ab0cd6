"""The views of all the projections. Those named `billing_*` are public: see docs/billing.md."""

from kwhbank_projections.catalogue import PROJECTIONS

VIEWS = {name: select for each in PROJECTIONS for name, select in each.views.items()}

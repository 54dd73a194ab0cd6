"""The reports of all the projections, and the functions that read them."""

from kwhbank_projections.allocations import ALLOCATIONS as ALLOCATIONS
from kwhbank_projections.allocations import RECONCILIATIONS as RECONCILIATIONS
from kwhbank_projections.balances import BALANCES as BALANCES
from kwhbank_projections.bills import BILLS as BILLS
from kwhbank_projections.catalogue import PROJECTIONS
from kwhbank_projections.deadlines import DEADLINES as DEADLINES
from kwhbank_projections.exceptions import EXCEPTIONS as EXCEPTIONS
from kwhbank_projections.journal import JOURNAL as JOURNAL
from kwhbank_projections.payments import PAYMENTS as PAYMENTS
from kwhbank_projections.remittances import REMITTANCES as REMITTANCES
from kwhbank_projections.report import Filters as Filters
from kwhbank_projections.report import Report as Report
from kwhbank_projections.report import count as count
from kwhbank_projections.report import items as items
from kwhbank_projections.report import page as page
from kwhbank_projections.statements import STATEMENTS as STATEMENTS
from kwhbank_projections.unbilled import ADJUSTMENTS as ADJUSTMENTS
from kwhbank_projections.unbilled import UNBILLED as UNBILLED

REPORTS = {report.name: report for each in PROJECTIONS for report in each.reports}

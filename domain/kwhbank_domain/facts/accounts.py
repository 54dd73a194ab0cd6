"""Facts about an account as a whole."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.facts.base import ZERO, Data, Matter, Part, Term
from kwhbank_domain.tariff.rules import Choice, CustomerClass
from kwhbank_domain.units import DAY


class System(Part, frozen=True):
    """A customer's own generating system."""

    kw: Decimal
    annual_kwh: Decimal | None = None
    source: str = "solar"
    service_entrance_kw: Decimal | None = None
    production_meter: bool = False


class Waiver(Part, frozen=True):
    """Lets a message stand although it breaks a tariff limit."""

    reason: str
    purchase_excess: bool = True


class AccountOpened(Term, frozen=True, tag="account.opened"):
    """Net metering starts, with any balances brought from another system."""

    tariff: str
    start: date
    meter: str
    rate_schedule: str
    customer_class: CustomerClass = "residential"
    average_annual_kwh: Decimal | None = None
    system: System | None = None
    waiver: Waiver | None = None
    opening_bank_kwh: Decimal = ZERO
    opening_credit_usd: Decimal = ZERO
    opening_surplus_kwh: Decimal = ZERO  # received less delivered, since the last cutoff
    year_starts: str | None = None  # a month and day, such as 07-01

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return ("opening",)


class AccountChanged(Term, frozen=True, tag="account.changed"):
    """New particulars, for periods that start on or after `start`."""

    start: date
    system: System | None = None
    average_annual_kwh: Decimal | None = None
    customer_class: CustomerClass | None = None
    waiver: Waiver | None = None
    tariff: str | None = None
    year_starts: str | None = None

    @property
    def affects_from(self) -> date:
        return self.start

    @property
    def competes_on(self) -> Matter:
        return "particulars", self.start


class ElectionMade(Term, frozen=True, tag="election.made"):
    """The customer chooses what happens to the bank at year end."""

    choice: Choice
    elected_on: date

    @property
    def affects_from(self) -> date:
        return self.elected_on

    @property
    def competes_on(self) -> Matter:
        return "election", self.elected_on


class BankAdjusted(Data, frozen=True, tag="bank.adjusted"):
    """kWh are put into the bank or, if negative, taken out."""

    on: date
    kwh: Decimal
    reason: str

    @property
    def relevant_until(self) -> date:
        return self.on + DAY

    @property
    def affects_from(self) -> date:
        return self.on

    @property
    def competes_on(self) -> Matter:
        return None


class CreditAdjusted(Data, frozen=True, tag="credit.adjusted"):
    """Money credit is added or, if negative, taken away."""

    on: date
    usd: Decimal
    reason: str

    @property
    def relevant_until(self) -> date:
        return self.on + DAY

    @property
    def affects_from(self) -> date:
        return self.on

    @property
    def competes_on(self) -> Matter:
        return None


class TrueUpRequested(Data, frozen=True, tag="true_up.requested"):
    """Post a true-up now, without waiting for a period to reach its cutoff."""

    cutoff: date

    @property
    def relevant_until(self) -> date:
        return self.cutoff + DAY

    @property
    def affects_from(self) -> date:
        return self.cutoff

    @property
    def competes_on(self) -> Matter:
        return None


class AccountTerminated(Term, frozen=True, tag="account.terminated"):
    """Service ends. `continues_as` names the customer's other account."""

    end: date
    continues_as: str | None = None

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return ("termination",)


class BankTransferred(Term, frozen=True, tag="bank.transferred"):
    """A bank follows its customer. The highest revision stands; 0 kWh withdraws it."""

    from_account: str
    on: date
    kwh: Decimal
    revision: int
    surplus_kwh: Decimal = ZERO  # the annual surplus so far

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return None

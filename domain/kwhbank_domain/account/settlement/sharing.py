"""Credits that are shared among the additional meters in proportion to their use."""

from collections.abc import Sequence

from msgspec.structs import replace

from kwhbank_domain.account.settlement.netting import Netted
from kwhbank_domain.account.usage import Usage
from kwhbank_domain.units import apportion


def shared_in_proportion(usages: Sequence[Usage], netted: Netted) -> Netted:
    """Share out again the credits that netting gave to the additional meters in order.

    The designated meter keeps its own. Each time-of-use period's are shared by themselves.
    """
    billed = netted.billed
    shared = [dict(meter) for meter in billed]
    for period in {period for meter in billed[1:] for period in meter}:
        places = [place for place in range(1, len(billed)) if period in billed[place]]
        delivered = [usages[place].delivered[period] for place in places]
        if credited_wh := sum(delivered) - sum(billed[place][period] for place in places):
            parts = apportion(credited_wh, delivered)
            for place, wh, part in zip(places, delivered, parts, strict=True):
                shared[place][period] = wh - part
    return replace(netted, billed=shared)

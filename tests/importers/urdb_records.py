"""Invented rates in OpenEI's URDB format."""


def table(**months):
    """Each keyword, such as m6="0001", gives the periods of a day from that month on."""
    rows, row = [], None
    for month in range(1, 13):
        row = months.get(f"m{month}", row)
        rows.append([int(row[hour * len(row) // 24]) for hour in range(24)])
    return rows


def flat(**fields):
    return {
        "name": "Invented",
        "startdate": 1483254000,
        "energyratestructure": [[{"rate": 0.1, "unit": "kWh"}]],
        "energyweekdayschedule": table(m1="0"),
        "energyweekendschedule": table(m1="0"),
    } | fields


def daily(most, rate, **fields):
    return {"max": most, "rate": rate, "unit": "kWh daily"} | fields


INVENTED = {
    "daily-tiers-with-winter-riders": flat(
        energyratestructure=[
            [daily(9.5, 0.11, adj=-0.004), daily(1e38, 0.19)],
            [daily(14, 0.09), daily(1e38, 0.23)],
        ],
        energyweekdayschedule=table(m1="0", m7="1", m9="0"),
        energyweekendschedule=table(m1="0", m7="1", m9="0"),
        fixedchargefirstmeter=0.41,
        fixedchargeunits="$/day",
    ),
    "tiers-by-period": flat(
        energyratestructure=[
            [{"max": 300, "rate": 0.2}, {"rate": 0.31}],
            [{"max": 300, "rate": 0.06, "adj": 0.01}, {"rate": 0.08, "adj": 0.02}],
            [{"max": 300, "rate": 0.12}, {"rate": 0.15}],
        ],
        energyweekdayschedule=table(m1="21111202", m4="1", m6="11112001", m12="21111202"),
        energyweekendschedule=table(m1="1", m6="11111221", m12="1"),
    ),
    "demand-with-its-own-hours": flat(
        energyratestructure=[[{"rate": 0.05}], [{"rate": 0.14}]],
        energyweekdayschedule=table(m1="0011"),
        demandratestructure=[[{"rate": 0}], [{"rate": 4, "adj": 0.5}], [{"rate": 11}]],
        demandweekdayschedule=table(m1="010010", m3="0", m6="000120", m10="010010"),
        demandweekendschedule=table(m1="0"),
        flatdemandstructure=[[{"rate": 2.5}], [{"rate": 3.75}]],
        flatdemandmonths=[0] * 5 + [1] * 3 + [0] * 4,
    ),
    "flat-energy-with-peak-demand": flat(
        demandratestructure=[[{"rate": 1}], [{"rate": 9}]],
        demandweekdayschedule=table(m1="000110"),
        demandweekendschedule=table(m1="0"),
    ),
}

"""Use a ledger as an `eventsourcing` application: replay an account, read the log, and follow it.

python examples/replay_and_subscribe.py new.db      # or the postgresql:// URL of an empty database
"""

import sys
from collections import Counter

from eventsourcing.popo import POPOTrackingRecorder
from eventsourcing.projection import Projection, ProjectionRunner

import kwhbank


def message(id, type, subject, **data):
    envelope = {"specversion": "1.0", "source": "example", "time": "2025-04-01T00:00:00Z"}
    return envelope | {"id": id, "type": type, "subject": subject, "data": data}


def read(start, end, received_kwh):
    figures = {"start": start, "end": end, "delivered_kwh": 400, "received_kwh": received_kwh}
    return message(f"read-{end}", "meter.read", "account/A-1", meter="M1", **figures)


class Exports(POPOTrackingRecorder):
    """A view of our own. A PostgresTrackingRecorder would keep it between runs."""

    def __init__(self):
        super().__init__()
        self.wh = Counter()


class ExportsProjection(Projection[Exports]):
    """The Wh that each account has sent to the grid. A restated period replaces the earlier one."""

    topics = ("posted.statement.v1", "withdrawn.statement.v1")

    def process_event(self, domain_event, tracking):
        received_wh = -domain_event.event.entry.wh.get("received", 0)
        self.view.wh[domain_event.originator_id] += received_wh
        self.view.insert_tracking(tracking)


def main(location):
    terms = {"tariff": "co-3664", "start": "2025-01-01", "meter": "M1", "rate_schedule": "R"}
    rate = {"start": "2025-01-01", "energy": {"generation": "0.10"}}
    with kwhbank.connect(location, create=True) as client:
        client.send(
            [
                message("rate", "rate.published", "rate/R", **rate),
                message("opening", "account.opened", "account/A-1", **terms),
                read("2025-01-01", "2025-02-01", 500),
            ]
        )
        ledger = client.ledger

        print("The account, version by version:")
        for version in range(1, ledger.repository.get("account/A-1").version + 1):
            account = ledger.repository.get("account/A-1", version=version)
            print(f"  {account.version}: {[outcome.key for outcome in account.outcomes()]}")

        print("The reads in the log:")
        for notification in ledger.notification_log.select(
            1, 100, None, ["recorded.meter.read.v1"]
        ):
            data = ledger.mapper.to_domain_event(notification).event.message.data
            print(f"  {notification.originator_id} to {data.end}: {data.received_kwh} kWh received")

        with ProjectionRunner(
            application_class=kwhbank.Ledger,
            projection_class=ExportsProjection,
            view_class=Exports,
            env={"KWHBANK_DATABASE": location},
        ) as runner:
            client.send([read("2025-02-01", "2025-03-01", 650)])
            runner.wait(ledger.recorder.max_notification_id(), timeout=30)
            print(f"Our own projection: {dict(runner.view.wh)}")


if __name__ == "__main__":
    main(sys.argv[1])

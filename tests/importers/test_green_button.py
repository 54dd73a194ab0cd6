import pytest

from tests.importers.support import IN_DENVER, ONE_METER, channel, feed, hourly, usage_point

MOUNTAIN = """<entry><content><LocalTimeParameters><dstEndRule>B40E2000</dstEndRule>
<dstOffset>3600</dstOffset><dstStartRule>360E2000</dstStartRule><tzOffset>-25200</tzOffset>
</LocalTimeParameters></content></entry>"""
DELIVERED = channel(1, hourly(1000))
RECEIVED = channel(2, hourly(250_000), flowDirection=19, powerOfTenMultiplier=-3)


def test_blocks_belong_to_their_reading_type_by_link(read):
    run = read(feed(RECEIVED, DELIVERED, RECEIVED), *IN_DENVER)
    assert (run.status, run.reads) == (0, [("2025-01-01", "2025-02-01", 744, 186)])


def test_the_feed_s_own_time_parameters_serve_as_the_zone(read):
    november = channel(1, hourly(1000, "2025-11-01", "2025-12-01"))
    assert read(feed(MOUNTAIN, november), *ONE_METER).totals == (721, 0)
    assert "--time-zone" in read(feed(november), *ONE_METER).said


def test_gas_power_and_net_beside_both_directions_are_left_aside(read):
    others = (
        channel(3, hourly(9), uom=38),
        channel(4, hourly(9), flowDirection=4),
        channel(5, hourly(9), flowDirection=20),
        channel(6, hourly(9), point=2),
    )
    points = usage_point(1), usage_point(2, kind=1)
    assert read(feed(*points, DELIVERED, RECEIVED, *others), *IN_DENVER).totals == (744, 186)


def test_net_is_used_where_it_is_all_there_is(read):
    readings = [(start, 3600, 1000 if n % 2 else -500) for n, (start, *_) in enumerate(hourly(0))]
    assert read(feed(channel(1, readings, flowDirection=4)), *IN_DENVER).totals == (372, 186)


def test_a_register_gives_its_differences(read):
    hours = hourly(0, end="2025-02-02")[:745]
    readings = [(start, 0, 5_000_000 + 100 * n) for n, (start, *_) in enumerate(hours)]
    text = feed(channel(1, readings, accumulationBehaviour=1))
    assert read(text, *IN_DENVER).reads == [("2025-01-01", "2025-02-01", 74.4, 0)]


def test_each_monthly_reading_is_a_read_of_its_own(read):
    start = hourly(0, "2025-01-10")[0][0]
    readings = [(start, 31 * 86400, 700), (start + 31 * 86400, 4 * 86400, 80)]
    assert read(feed(channel(1, readings, powerOfTenMultiplier=3)), *IN_DENVER).reads == [
        ("2025-01-10", "2025-02-10", 700, 0),
        ("2025-02-10", "2025-02-14", 80, 0),
    ]


@pytest.mark.parametrize(("quality", "estimated"), [(8, True), (9, True), (12, True), (19, False)])
def test_quality_codes_mark_estimates(read, quality, estimated):
    first, *rest = hourly(1000)
    [data] = read(feed(channel(1, [(*first, quality, 7), *rest])), *IN_DENVER).data()
    assert data.get("estimated", False) is estimated


def test_two_forward_channels_are_never_added_up(read):
    text = feed(DELIVERED, channel(2, hourly(500)))
    run = read(text, *IN_DENVER)
    assert (run.status, run.events) == (1, [])
    assert "ambiguous: channels 1, 2" in run.said
    assert read(text, *IN_DENVER, "--map", "channel 2=delivered").totals == (372, 0)


def test_each_usage_point_is_a_meter(read):
    text = feed(usage_point(1), usage_point(2), DELIVERED, channel(2, hourly(500), point=2))
    run = read(text, "--account", "A", "--time-zone", "America/Denver")
    assert [(d["meter"], d["delivered_kwh"]) for d in run.data()] == [
        ("1", "744.000"),
        ("2", "372.000"),
    ]
    assert read(text, *IN_DENVER).events == []


def test_a_feed_with_no_links_is_readable_with_one_reading_type_only(read):
    one, two = feed(DELIVERED), feed(DELIVERED, RECEIVED)
    assert read(one.replace("<link", "<no"), *IN_DENVER).totals == (744, 0)
    assert "linked to no one reading type" in read(two.replace("<link", "<no"), *IN_DENVER).said


def test_a_bad_reading_is_reported_with_its_line(read):
    first, *rest = hourly(1000)
    run = read(
        feed(channel(1, [*rest[:2], (*first[:2], "n/a"), *rest[2:]])), *IN_DENVER, "--partial"
    )
    assert (run.status, run.totals) == (1, (743, 0))
    assert 'line 5: value: "n/a" is not a number' in run.said


def test_an_unknown_direction_is_an_error(read):
    run = read(feed(DELIVERED, channel(2, hourly(1), flowDirection=7)), *IN_DENVER)
    assert (run.status, run.events) == (1, [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_feed_saved_by_an_editor_still_reads(read, encoding):
    assert read(f"\n{feed(DELIVERED)}".encode(encoding), *IN_DENVER).totals == (744, 0)

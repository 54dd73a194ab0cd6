"""Delivered and received energy, from whatever a file measures."""

from collections import defaultdict

from msgspec.structs import replace

from kwhbank.importers.job import Job
from kwhbank.importers.periods.channels import Channel, merged
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.stops import Refusal, Remedy, mapping

# Spans by kind (delivered, received, produced or demand) and time-of-use period.
Flows = dict[tuple[str, str], list[Span]]
UNSTATED_EXPORT = "unstated export"  # Marks the times for which none received was assumed.
_OF_A_READ = ("delivered", "received", "produced", "demand")


def flows_of(files: list[list[Channel]], job: Job) -> Flows:
    """Joins the channels of one meter, given file by file."""
    each = [_flows_in(channels, job) for channels in files]
    kinds = [{kind for kind, _ in flows} for flows in each]
    apart = any("received" in found and "delivered" not in found for found in kinds)
    if apart and not any("delivered" in found and "received" not in found for found in kinds):
        raise _one_sided(files, "received")
    if any("produced" in found for found in kinds) and not any("delivered" in k for k in kinds):
        raise _one_sided(files, "produced")
    joined: Flows = defaultdict(list)
    for flows, found in zip(each, kinds, strict=True):
        for (kind, period), spans in flows.items():
            joined[kind, period] += spans
            if kind == "delivered" and "received" not in found and not apart and spans:
                job.note(spans[0].file, "it shows no received energy, which is taken as zero")
                joined["received", period] += [span.holding(0) for span in spans]
                joined[UNSTATED_EXPORT, period] += [span.holding(0) for span in spans]
    return {key: merged(spans, job) for key, spans in joined.items()}


def _one_sided(files: list[list[Channel]], kind: str) -> Refusal:
    names = [channel.name for channels in files for channel in channels if channel.kind == kind]
    return Refusal(
        f"it has {kind} energy and no delivered energy; if that is in another file, import both "
        "in one command",
        *(
            Remedy("map", (f"{name}=net export",), "all of it reached the grid, and none was drawn")
            for name in names[:1]
        ),
    )


def _flows_in(channels: list[Channel], job: Job) -> Flows:
    by_period: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for channel in channels:
        by_period[channel.period][channel.kind] += _with_sign_settled(channel, job)
    names = {channel.kind: channel.name for channel in channels}
    flows = {
        (kind, period): spans
        for period, measured in by_period.items()
        for kind, spans in _directions(dict(measured), names, job).items()
    }
    if any(channel.layout.lost_export for channel in channels):
        flows.setdefault(("received", ""), [])
    return flows


def _with_sign_settled(channel: Channel, job: Job) -> list[Span]:
    """Many portals write received energy below zero. One row against the rest is a mistake."""
    if channel.kind in ("net", "net_export", "usage"):
        return channel.spans
    sign = -1 if _is_written_negative(channel) else 1
    if min([span.energy or 0 for span in channel.spans], default=0) >= 0 and sign > 0:
        return channel.spans
    if sign < 0:
        job.note(channel.layout.place, f'"{channel.name}" writes received energy below zero')
    spans = []
    for span in channel.spans:
        energy = span.energy and span.energy * sign
        drawn_at_night = channel.kind == "produced" and span.end - span.start <= 3600
        if energy and energy < 0 and not drawn_at_night:
            cause = "is negative" if sign > 0 else "is positive, where other rows are negative"
            if channel.kind == "delivered":
                cause += f'; if it is net energy, give --map "{channel.name}=net"'
            job.problem(span.place, f'"{channel.name}" {cause}')
            energy = None
        spans.append(span.holding(energy))
    return spans


def _is_written_negative(channel: Channel) -> bool:
    if channel.kind != "received" or channel.register:
        return False
    layout = channel.layout
    index = layout.names.index(channel.name)
    if layout.signs and layout.roles[index].kind == "received":  # Goes by every meter of the table.
        return layout.signs[index, True] > layout.signs[index, False]
    return sum((span.energy > 0) - (span.energy < 0) for span in channel.spans if span.energy) < 0


def _directions(
    measured: dict[str, list[Span]], names: dict[str, str], job: Job
) -> dict[str, list[Span]]:
    """`names` are those of the columns, by kind."""
    flows = {kind: spans for kind, spans in measured.items() if kind in _OF_A_READ}
    if {"delivered", "received"} <= flows.keys():
        return flows
    net = measured.get("net") or [
        s.holding(s.energy and -s.energy) for s in measured.get("net_export", [])
    ]
    if not net and {"consumed", "produced"} <= measured.keys() and "received" not in flows:
        net = _combined(measured["consumed"], flows.pop("produced"), -1, job)
    used = next((names[kind] for kind in ("usage", "delivered") if kind in measured), None)
    if "produced" in flows and not net and "received" not in flows and used:
        raise Refusal(
            f'"{used}" and "{names["produced"]}" can be the two sides of the meter, or all that '
            "was used and made",
            *mapping(names["produced"], "received"),
            *mapping(used, "consumed"),
        )
    if usage := measured.get("usage") or measured.get("consumed"):
        if "delivered" in flows:
            raise Refusal(
                "usage stands beside delivered energy, and can be net or a total",
                *mapping(names.get("usage") or names["consumed"], "net", "ignore"),
            )
        if min(span.energy or 0 for span in usage) < 0:
            net = net or usage
        elif not net:
            flows["delivered"] = usage
    return (flows | _directions_from_net(net, flows, job)) if net else flows


def _directions_from_net(
    net: list[Span], known: dict[str, list[Span]], job: Job
) -> dict[str, list[Span]]:
    if "delivered" in known:
        return {"received": _checked(_combined(known["delivered"], net, -1, job), job)}
    if "received" in known:
        return {"delivered": _checked(_combined(net, known["received"], 1, job), job)}
    return {
        "delivered": [span.holding(span.energy and max(span.energy, 0)) for span in net],
        "received": [span.holding(span.energy and max(-span.energy, 0)) for span in net],
    }


def _combined(first: list[Span], second: list[Span], sign: int, job: Job) -> list[Span]:
    others = {span.times: span for span in merged(second, job)}
    combined: list[Span] = []
    for span in merged(first, job):
        other = others.get(span.times)
        if other is None or other.energy is None or span.energy is None:
            combined.append(span.holding(None))
        else:
            energy, estimated = span.energy + sign * other.energy, span.estimated or other.estimated
            combined.append(replace(span, energy=energy, estimated=estimated))
    return combined


def _checked(spans: list[Span], job: Job) -> list[Span]:
    for span in spans:
        if span.energy and span.energy < 0:
            job.problem(span.place, "its net energy is not delivered less received")
    return [span.holding(None) if span.energy and span.energy < 0 else span for span in spans]

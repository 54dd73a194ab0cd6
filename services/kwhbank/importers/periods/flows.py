"""Delivered and received energy, from whatever a file measures."""

from collections import defaultdict
from collections.abc import Iterable

from kwhbank.importers.job import Job, Refusal, at
from kwhbank.importers.periods.channels import Channel, merged
from kwhbank.importers.periods.registers import Span

# Spans by kind (delivered, received, produced or demand) and time-of-use period.
Flows = dict[tuple[str, str], list[Span]]
_OF_A_READ = ("delivered", "received", "produced", "demand")


def flows_of(files: Iterable[list[Channel]], job: Job) -> Flows:
    """Joins the channels of one meter, given file by file."""
    each = [_flows_in(channels, job) for channels in files]
    kinds = [{kind for kind, _ in flows} for flows in each]
    apart = any("received" in found and "delivered" not in found for found in kinds)
    if apart and not any("delivered" in found and "received" not in found for found in kinds):
        raise Refusal(
            "it has received energy and no delivered energy; if that is in another file, import "
            'both in one command, or else name its column with --map "COLUMN=delivered"'
        )
    joined: Flows = defaultdict(list)
    for flows, found in zip(each, kinds, strict=True):
        for (kind, period), spans in flows.items():
            joined[kind, period] += spans
            if kind == "delivered" and "received" not in found and not apart and spans:
                job.note(spans[0][5], "it shows no received energy, which is taken as zero")
                joined["received", period] += [(s[0], s[1], 0, s[3], s[4], s[5]) for s in spans]
    return {key: merged(spans, job) for key, spans in joined.items()}


def _flows_in(channels: list[Channel], job: Job) -> Flows:
    by_period: dict[str, dict[str, list[Span]]] = defaultdict(lambda: defaultdict(list))
    for channel in channels:
        by_period[channel.period][channel.kind] += _with_sign_settled(channel, job)
    flows = {
        (kind, period): spans
        for period, measured in by_period.items()
        for kind, spans in _directions(dict(measured), job).items()
    }
    if any(channel.form.lost_export for channel in channels):
        flows.setdefault(("received", ""), [])
    return flows


def _with_sign_settled(channel: Channel, job: Job) -> list[Span]:
    """Many portals write received energy below zero. One row against the rest is a mistake."""
    if channel.kind in ("net", "net_export", "usage"):
        return channel.spans
    if min((span[2] or 0 for span in channel.spans), default=0) >= 0 and not _negative(channel):
        return channel.spans
    sign = -1 if _negative(channel) else 1
    if sign < 0:
        job.note(channel.form.place, f'"{channel.name}" writes received energy below zero')
    spans = []
    for start, end, energy, estimated, line, place in channel.spans:
        energy = energy and energy * sign
        # An inverter draws a little at night.
        if energy and energy < 0 and not (channel.kind == "produced" and end - start <= 3600):
            cause = "is negative" if sign > 0 else "is positive, where other rows are negative"
            if channel.kind == "delivered":
                cause += f'; if it is net energy, give --map "{channel.name}=net"'
            job.problem(at(place, line), f'"{channel.name}" {cause}')
            energy = None
        spans.append((start, end, energy, estimated, line, place))
    return spans


def _negative(channel: Channel) -> bool:
    if channel.kind != "received" or channel.register:
        return False
    form = channel.form
    index = form.names.index(channel.name)
    if form.signs and form.roles[index].kind == "received":  # The whole column has its say.
        return form.signs[index, True] > form.signs[index, False]
    return sum((span[2] > 0) - (span[2] < 0) for span in channel.spans if span[2]) < 0


def _directions(measured: dict[str, list[Span]], job: Job) -> dict[str, list[Span]]:
    flows = {kind: spans for kind, spans in measured.items() if kind in _OF_A_READ}
    if {"delivered", "received"} <= flows.keys():
        return flows
    net = measured.get("net") or [_with(s, s[2] and -s[2]) for s in measured.get("net_export", [])]
    if not net and {"consumed", "produced"} <= measured.keys() and "received" not in flows:
        net = _combined(measured["consumed"], flows.pop("produced"), -1, job)
    if "produced" in flows and not net and "received" not in flows and len(measured) > 1:
        raise Refusal(
            "beside production, energy used can be what the grid delivered or all that was "
            'consumed; give --map "COLUMN=consumed", or name the received column with --map'
        )
    if usage := measured.get("usage") or measured.get("consumed"):
        if "delivered" in flows:
            raise Refusal(
                "usage stands beside delivered energy, and can be net or a total; "
                'give --map "COLUMN=net" or --map "COLUMN=ignore"'
            )
        if min(span[2] or 0 for span in usage) < 0:
            net = net or usage
        elif not net:
            flows["delivered"] = usage
    if net and "delivered" in flows:
        flows["received"] = _checked(_combined(flows["delivered"], net, -1, job), job)
    elif net and "received" in flows:
        flows["delivered"] = _checked(_combined(net, flows["received"], 1, job), job)
    elif net:
        flows["delivered"] = [_with(span, span[2] and max(span[2], 0)) for span in net]
        flows["received"] = [_with(span, span[2] and max(-span[2], 0)) for span in net]
    return flows


def _with(span: Span, energy: int | None) -> Span:
    return span[0], span[1], energy, span[3], span[4], span[5]


def _combined(first: list[Span], second: list[Span], sign: int, job: Job) -> list[Span]:
    others = {span[:2]: span for span in merged(second, job)}
    combined: list[Span] = []
    for start, end, energy, estimated, line, place in merged(first, job):
        other = others.get((start, end))
        if other is None or other[2] is None or energy is None:
            combined.append((start, end, None, estimated, line, place))
        else:
            combined.append(
                (start, end, energy + sign * other[2], estimated or other[3], line, place)
            )
    return combined


def _checked(spans: list[Span], job: Job) -> list[Span]:
    for span in spans:
        if span[2] and span[2] < 0:
            job.problem(at(span[5], span[4]), "its net energy is not delivered less received")
    return [_with(span, None) if span[2] and span[2] < 0 else span for span in spans]

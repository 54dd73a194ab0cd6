"""The routes that read. The handlers and the OpenAPI document are both made from this table."""

from functools import partial
from typing import get_args

from kwhbank.api import answers
from kwhbank.api.answering import Route
from kwhbank.api.parameters import (
    AS_OF,
    CURSOR,
    KNOWN_AT,
    LIMIT,
    TODAY,
    Parameter,
    choice,
    day,
    text,
)
from kwhbank.contracts import shapes
from kwhbank.explain import Explanation
from kwhbank.ledger.queries import DATED
from kwhbank_projections import reports
from kwhbank_projections.reports import Report

READERS, AUDITORS = ("billing", "auditor"), ("auditor",)
PAGED, TIMED = (LIMIT, CURSOR), (AS_OF, KNOWN_AT)

ACCOUNT = text("account", "Only this account.")
FACILITY = text("facility", "Only this facility.")
TARIFF = text("tariff", "Only this tariff.")
PERIODS = (
    day("since", "Only periods that end after this date."),
    day("until", "Only periods that end on or before this date."),
)
PAYMENTS = (
    choice("reason", "Only payments for this reason.", get_args(shapes.PaymentReason)),
    day("cutoff", "Only payments with this cutoff."),
)


def _list(report: Report, summary: str, shape: type, *filters: Parameter) -> Route:
    parameters = (*filters, *(TIMED if report in DATED else ()), *PAGED)
    answer = partial(answers.report_page, report)
    return Route(report.name, f"/v1/{report.name}", summary, READERS, parameters, shape, answer)


def _account_list(report: Report, summary: str, shape: type, *filters: Parameter) -> Route:
    name, path = f"account_{report.name}", f"/v1/accounts/{{id}}/{report.name}"
    answer = partial(answers.account_page, report)
    return Route(name, path, summary, READERS, (*filters, *TIMED, *PAGED), shape, answer)


ROUTES = (
    Route(
        "account_balance",
        "/v1/accounts/{id}/balance",
        "An account's bank, credit and money outstanding",
        READERS,
        TIMED,
        shapes.Balance,
        answers.balance,
    ),
    _account_list(reports.STATEMENTS, "An account's statements", shapes.Statement, *PERIODS),
    _account_list(reports.PAYMENTS, "An account's payments", shapes.Payment, *PAYMENTS),
    Route(
        "account_history",
        "/v1/accounts/{id}/history",
        "An account's events, oldest first",
        AUDITORS,
        (*TIMED, *PAGED),
        shapes.Event,
        answers.account_history,
    ),
    Route(
        "account_explain",
        "/v1/accounts/{id}/explain",
        "The arithmetic of a period or a payment, step by step",
        AUDITORS,
        (
            day("date", "A day in the period. Give this or `payment`."),
            text("payment", "A payment's id. Give this or `date`."),
            *TIMED,
        ),
        Explanation,
        answers.explanation,
    ),
    _list(
        reports.BALANCES,
        "Each account's bank, credit and money outstanding",
        shapes.Balance,
        ACCOUNT,
        text("search", "Only accounts with this text in their id."),
        TARIFF,
        choice("status", "Only accounts with this status.", get_args(shapes.AccountStatus)),
    ),
    _list(
        reports.STATEMENTS,
        "The latest revision of each billing period",
        shapes.Statement,
        ACCOUNT,
        TARIFF,
        *PERIODS,
    ),
    _list(
        reports.PAYMENTS,
        "What is owed at year end, termination and overflow",
        shapes.Payment,
        ACCOUNT,
        *PAYMENTS,
    ),
    _list(
        reports.ADJUSTMENTS,
        "What the next bill must add for periods restated since they were billed",
        shapes.Adjustment,
        ACCOUNT,
    ),
    _list(
        reports.ALLOCATIONS,
        "Each facility's output, as shared out among accounts",
        shapes.Allocation,
        FACILITY,
        ACCOUNT,
        *PERIODS,
    ),
    _list(
        reports.RECONCILIATIONS,
        "Where each facility's output went",
        shapes.Reconciliation,
        FACILITY,
    ),
    _list(
        reports.DEADLINES,
        "Bill credits, payments and true-ups, with their due dates",
        shapes.Deadline,
        ACCOUNT,
        choice("kind", "Only deadlines of this kind.", get_args(shapes.DeadlineKind)),
        choice("status", "Only deadlines with this status.", get_args(shapes.DeadlineStatus)),
        day("due_by", "Only deadlines on or before this date."),
        TODAY,
    ),
    _list(
        reports.EXCEPTIONS,
        "Messages that are held or were rejected, and why",
        shapes.OpenException,
        text("subject", "Only this subject, such as `account/A-1`."),
        choice("state", "Only messages in this state.", get_args(shapes.ExceptionState)),
        text("code", "Only exceptions with this code."),
    ),
    _list(
        reports.JOURNAL,
        "Every movement of kWh and money, as balanced entries",
        shapes.JournalEntry,
        ACCOUNT,
        FACILITY,
    ),
    Route(
        "tariffs",
        "/v1/tariffs",
        "Each version of each tariff",
        READERS,
        PAGED,
        shapes.TariffVersion,
        answers.tariffs,
    ),
    Route(
        "capacity",
        "/v1/capacity",
        "Connected kW against a programme cap, in order of arrival",
        READERS,
        (TARIFF, TODAY, *PAGED),
        shapes.Connection,
        answers.connections,
    ),
)

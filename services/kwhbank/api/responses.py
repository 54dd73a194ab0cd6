"""The shapes of answers, as a route gives them to the OpenAPI document."""

from functools import cache
from types import GenericAlias

import msgspec
from litestar.openapi import ResponseSpec


def one(shape: type) -> dict[int, ResponseSpec]:
    """The `responses` of a route that answers with this struct's fields."""
    return {200: ResponseSpec(shape, generate_examples=False, description=f"A {shape.__name__}.")}


@cache
def page_of(shape: type) -> dict[int, ResponseSpec]:
    """The `responses` of a route that lists them."""
    fields = [("items", GenericAlias(list, shape)), ("next", str | None)]
    return one(msgspec.defstruct(f"{shape.__name__}Page", fields))

"""An API route is a typed function. Its types check requests and make the OpenAPI document."""

import inspect
import re
import typing
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import msgspec

from cordee.console import feed

F = TypeVar("F", bound=Callable[..., Awaitable[Any]])

_ERRORS = {
    "400": "The request is wrong.",
    "401": "The token is missing or wrong.",
    "403": "A foreign Host or Origin, or an action with the view-only token or in a replay.",
    "404": "There is no such thing.",
    "409": "The fleet cannot do that now.",
}
_LIVE = f"""A WebSocket. Offer the subprotocol `{feed.PROTOCOL}`, and give the token as a bearer \
token or as a second subprotocol, `token.TOKEN`. Each frame has `version`, `now` and `tables`: for \
each table that changed, its `rows` as pairs of key and row, `whole` if these replace it, and the \
`limit` past which its least recent rows go. Answer each frame with `{{"also": [TABLE, ...]}}` to \
get the next. A client that does not answer for 30 s is dropped."""


class Failure(msgspec.Struct):
    error: str


@dataclass(frozen=True)
class Route:
    """One route of the API.

    The handler takes a `ConsoleContext`, the path's parameters by name, and perhaps a `body`.
    """

    method: str
    path: str
    handler: Callable[..., Awaitable[Any]]
    body: Any
    answer: Any
    lenient: Callable[[bytes], Any] | None = None
    """For a route that no body may hold up: makes the body from whatever bytes have come."""


ROUTES: list[Route] = []


def route(
    method: str, path: str, *, lenient: Callable[[bytes], Any] | None = None
) -> Callable[[F], F]:
    """Every method but GET needs the operator's token."""

    def add(handler: F) -> F:
        types = typing.get_type_hints(handler)
        body, answer = types.get("body"), types["return"]
        ROUTES.append(Route(method, f"/api/{path}", handler, body, answer, lenient))
        return handler

    return add


def openapi(routes: Iterable[Route]) -> dict[str, Any]:
    """The OpenAPI document of these routes."""
    routes = sorted(routes, key=lambda each: each.path)
    types = [Failure, *(kind for r in routes for kind in (r.body, r.answer) if kind is not None)]
    found, components = msgspec.json.schema_components(
        types, ref_template="#/components/schemas/{name}"
    )
    schemas = dict(zip(types, found, strict=True))
    paths: dict[str, dict[str, Any]] = {}
    for each in routes:
        paths.setdefault(each.path, {})[each.method.lower()] = _operation(each, schemas)
    live = {"operationId": "live", "summary": "Follow the tables.", "description": _LIVE}
    paths["/api/live"] = {"get": live | {"responses": {"101": {"description": "The socket."}}}}
    errors = {code: _content(text, schemas[Failure]) for code, text in _ERRORS.items()}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Cordee console", "version": str(feed.VERSION)},
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": components,
            "responses": errors,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(each: Route, schemas: dict[Any, Any]) -> dict[str, Any]:
    summary, _, description = (inspect.getdoc(each.handler) or "").partition("\n\n")
    errors = {code: {"$ref": f"#/components/responses/{code}"} for code in _ERRORS}
    required = {"required": each.lenient is None}
    operation = {
        "operationId": each.handler.__name__,
        "summary": summary,
        "description": description,
        "parameters": [
            {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
            for name in re.findall(r"{(\w+)}", each.path)
        ],
        "requestBody": each.body and _content("", schemas[each.body]) | required,
        "responses": {"200": _content("Done.", schemas[each.answer]), **errors},
    }
    return {key: value for key, value in operation.items() if value}


def _content(description: str, schema: Any) -> dict[str, Any]:
    described = {"description": description} if description else {}
    return described | {"content": {"application/json": {"schema": schema}}}

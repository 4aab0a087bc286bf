"""The OpenAPI document, made from the table of endpoints and their types."""

from functools import cache
from typing import Any, Final

from aiohttp import web
from msgspec import json

from gateway.edges.control import Health
from gateway.edges.http.api.caller import ACCOUNT_HEADER, KEY_HEADER
from gateway.edges.http.api.endpoints import ENDPOINTS, Endpoint
from gateway.edges.http.api.naming import named_type
from gateway.edges.web.errors import Error
from gateway.edges.web.responses import JsonResponse
from protocol.values import MAX_ID_LENGTH, VERSION

Json = dict[str, Any]

_SUMMARY: Final = (
    "A price or quantity is an integer count of its instrument's last decimal place. Money is a "
    "decimal string, and a time is in microseconds since 1970. The feeds are at /ws, by WebSocket."
)
_HEADERS: Final = {
    ACCOUNT_HEADER: "On an open venue, the account to act as.",
    KEY_HEADER: "Repeating a recent key repeats the outcome, not the command.",
}


async def serve(request: web.BaseRequest) -> web.StreamResponse:
    return JsonResponse(_document())


@cache
def _document() -> Json:
    bodies = [each.body for each in ENDPOINTS if each.body]
    answers = [named_type(each.answer) for each in ENDPOINTS if not each.download]
    kinds = [Error, Health, *bodies, *answers]
    _, schemas = json.schema_components(kinds, ref_template="#/components/schemas/{name}")
    paths: dict[str, Json] = {}
    for endpoint in ENDPOINTS:
        paths.setdefault(endpoint.path, {})[endpoint.method.lower()] = _operation(endpoint)
    health = {"200": _content(Health, "Serving"), "503": _content(Health, "Not serving")}
    paths["/healthz"] = {"get": {"operationId": "health", "security": [], "responses": health}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Tickgate", "version": str(VERSION), "description": _SUMMARY},
        "security": [{"token": []}, {}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(endpoint: Endpoint) -> Json:
    operation: Json = {
        "operationId": endpoint.handler.__name__,
        "summary": endpoint.handler.__doc__ or "",
        "parameters": _parameters(endpoint),
        "responses": {
            "200": _content(endpoint.answer, "Done"),
            "default": _content(Error, "Refused"),
        },
    }
    if endpoint.download:
        operation["responses"]["200"]["content"] = {endpoint.media_type: {}}
    if endpoint.upload:
        operation["requestBody"] = {"required": True, "content": {"application/octet-stream": {}}}
    if endpoint.body:
        operation["requestBody"] = _content(endpoint.body, "") | {"required": True}
    return operation


def _parameters(endpoint: Endpoint) -> list[Json]:
    text = {"type": "string", "maxLength": MAX_ID_LENGTH}
    parameters: list[Json] = [
        {"name": name, "in": "header", "description": description, "schema": text}
        for name, description in _HEADERS.items()
        if name != KEY_HEADER or endpoint.method != "GET"
    ]
    if "{id}" in endpoint.path:
        number = {"type": "integer", "minimum": 1}
        parameters.append({"name": "id", "in": "path", "required": True, "schema": number})
    if "{account}" in endpoint.path:
        parameters.append({"name": "account", "in": "path", "required": True, "schema": text})
    if endpoint.query:
        fields = json.schema(endpoint.query)["$defs"][endpoint.query.__name__]["properties"]
        parameters += [{"name": name, "in": "query", "schema": fields[name]} for name in fields]
    return parameters


def _content(kind: type, description: str) -> Json:
    schema = {"$ref": f"#/components/schemas/{kind.__name__}"}
    return {"description": description, "content": {"application/json": {"schema": schema}}}

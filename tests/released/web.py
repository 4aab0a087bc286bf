"""Calls to the HTTP edge, and their answers without the time of day."""

import json
import re
from contextlib import closing
from http.client import HTTPConnection

from tests.released.wire import timeless


def port_of(gateway):
    found = (re.search(r"http://[^:]+:(\d+)", line) for line in gateway.stdout)
    return int(next(filter(None, found))[1])


def call(port, method, path, account="", body=None, key=""):
    headers = {"Content-Type": "application/json"} if body else {}
    headers |= {"Authorization": f"Bearer the token of {account}"} if account else {}
    headers |= {"Idempotency-Key": key} if key else {}
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(method, path, body and json.dumps(body), headers)
        response = connection.getresponse()
        text = response.read().decode()
    kind = response.headers.get_content_type()
    content = timeless(json.loads(text)) if kind == "application/json" else None
    return {"status": response.status, "type": kind, "json": content}


def routes(port):
    """From the OpenAPI document: each route's parameters, and each body's fields."""
    document = call(port, "GET", "/openapi.json")["json"]
    found = {
        f"{method.upper()} {path}": {
            each["name"]: each.get("required", False) for each in operation.get("parameters", [])
        }
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }
    for name, schema in document["components"]["schemas"].items():
        found[name] = dict.fromkeys(schema.get("properties", {}), "field")
    return found

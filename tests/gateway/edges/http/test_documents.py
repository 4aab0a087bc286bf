import asyncio
import fnmatch
import json
import re
import sys
import tomllib
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from gateway.server.gateway import Health

ROOT = Path(__file__).parents[4]
MANUAL = (ROOT / "docs/http.md").read_text("utf-8")


def examples(language, api):
    manual = MANUAL.replace("localhost:61666", api.address)
    return re.findall(rf"```{language}\n(.*?)```", manual, re.DOTALL)


async def metrics(api):
    families = text_string_to_metric_families(await (await api.http.get("/metrics")).text())
    return {sample.name: sample.value for family in families for sample in family.samples}


async def test_the_manuals_examples_work_as_typed(api):
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.DEVNULL}
    script = 'curl() { command curl --noproxy "*" "$@"; }\n' + "".join(examples("sh", api))
    shell = await asyncio.create_subprocess_shell(script, **pipes)
    answers = [json.loads(line) for line in (await shell.communicate())[0].splitlines()]
    assert [each.get("code") for each in answers] == [None] * 7
    assert answers[2] == json.loads(examples("json", api)[0])
    assert answers[-1]["bids"] == [{"price": 5_000_000, "quantity": 1000, "orders": 1}]
    program = examples("python", api)[0]
    python = await asyncio.create_subprocess_exec(sys.executable, "-uc", program, **pipes)
    line = await python.stdout.readline()
    python.kill()
    await python.wait()
    assert line == b"50 at 1000\n"


async def test_openapi_describes_the_manuals_endpoints_and_their_answers(api):
    document = await api.get("/openapi.json")
    paths, schemas = document["paths"], document["components"]["schemas"]
    described = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert described == {*re.findall(r"^\| `([A-Z]+ /\S+)`", MANUAL, re.MULTILINE), "GET /healthz"}
    assert set(re.findall(r"#/components/schemas/(\w+)", json.dumps(document))) == set(schemas)
    result = await api.order("buy", 1, 100)
    assert result.keys() == schemas["OrderResult"]["properties"].keys()
    assert result["order"].keys() == schemas["OrderInfo"]["properties"].keys()


async def test_the_metrics_count_commands_and_are_those_in_the_manual(api):
    await api.order("buy", 1, 100)
    await api.order("buy", 0, 100, status=422)
    found = await metrics(api)
    assert (found["tickgate_rejections_total"], found["tickgate_open_orders"]) == (1, 1)
    assert found["tickgate_batch_commands_sum"] == found["tickgate_commands_total"] == 2
    for name in found:
        assert f"`{re.sub('^tickgate_|_(bucket|count|sum)$', '', name)}`" in MANUAL


async def test_health_and_metrics_show_role_and_lag(api):
    assert (await api.get("/healthz"))["role"] == "leader"
    api.served.gateway.health = lambda: Health(False, "follower", "", 7, "there is no leader")
    health, found = await api.get("/healthz", status=503), await metrics(api)
    assert (health["role"], health["lag_records"]) == ("follower", 7)
    assert [found[f"tickgate_{name}"] for name in ("healthy", "leader", "lag_records")] == [0, 0, 7]


async def test_the_page_has_a_strict_policy_and_is_not_sent_twice(api):
    page = await api.http.get("/")
    assert "<title>Tickgate" in await page.text()
    assert page.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert (await api.http.get("/", headers={"If-None-Match": page.headers["ETag"]})).status == 304


def test_every_static_file_goes_into_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    patterns = project["tool"]["setuptools"]["package-data"]["*"]
    names = {
        file.name for file in (ROOT / "gateway/edges/http/static").rglob("*") if file.is_file()
    }
    assert {name for each in patterns for name in fnmatch.filter(names, each)} == names != set()

"""The shipped alerts and Grafana panels, run by promtool on metrics that a controller exported."""

import json
import os
import re
import shutil
import subprocess
from collections import defaultdict

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.commands import ROOT
from tests.controller.model.observed import instance, observe
from tests.controller.model.rig import app_chain

SHIPPED = ROOT / "monitoring"
RULES = yaml.safe_load((SHIPPED / "alerts.yaml").read_text())["groups"][0]["rules"]
BOARD = json.loads((SHIPPED / "grafana.json").read_text())
VARIABLES = {"$instance": "here", "$chain": ".*", "$__rate_interval": "2m"}
MINUTES = 10


@pytest.fixture
def promtool(tmp_path):
    path = shutil.which("promtool", path=f"{ROOT}/build/promtool/usr/bin:{os.environ['PATH']}")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs promtool: `make promtool`")
    shutil.copytree(SHIPPED, tmp_path / "monitoring")

    def run(*words, given=None):
        options = {"capture_output": True, "text": True, "cwd": tmp_path / "monitoring"}
        done = subprocess.run([path, *words], input=given, check=False, **options)
        assert done.returncode == 0, done.stdout + done.stderr

    return run


def scrape(rig):
    families = text_string_to_metric_families(rig.ask("GET", "/metrics"))
    return {(s.name, *s.labels.items()): s.value for f in families for s in f.samples}


def trend(rig, go_on, is_up=1):
    """Return series that go on for some minutes as they did while `go_on` ran."""
    before = defaultdict(float, scrape(rig))
    go_on()
    found = []
    for key, value in (scrape(rig) | {("up",): is_up}).items():
        pairs = (*key[1:], ("job", "chainlane"), ("instance", "here"))
        labels = ",".join(f"{name}={json.dumps(text)}" for name, text in pairs)
        step = value - before[key] if key[0].endswith("_total") else 0
        found.append({"series": f"{key[0]}{{{labels}}}", "values": f"{value}+{step}x{MINUTES}"})
    return found


def giving(series, expected):
    """Return a test of promtool's: each query gives something, or nothing."""
    checks = [
        {"expr": f"absent({query}) * 0 or vector(1)", "eval_time": f"{MINUTES}m"}
        | {"exp_samples": [{"labels": "{}", "value": int(gives)}]}
        for query, gives in ((f"count({query})", gives) for query, gives in expected.items())
    ]
    return {"interval": "1m", "input_series": series, "promql_expr_test": checks}


def firing(names):
    query = 'ALERTS{{alertstate="firing",alertname="{}"}}'
    return {query.format(rule["alert"]): rule["alert"] in names for rule in RULES}


def panel_queries():
    queries = [target["expr"] for panel in BOARD["panels"] for target in panel["targets"]]
    for variable in (x for x in BOARD["templating"]["list"] if x["type"] == "query"):
        series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        queries.append(f"count by ({label}) ({series}) unless count({series})")
    return [re.sub(r"\$\w+", lambda name: VARIABLES[name[0]], query) for query in queries]


def test_promtool_accepts_the_files_and_the_metrics(live, promtool, tmp_path):
    (tmp_path / "monitoring/token").write_text("any")
    promtool("check", "config", "prometheus.yaml")
    promtool("check", "rules", "--lint-fatal", "alerts.yaml")
    observe(live, 2, 9, 1, 1)
    promtool("check", "metrics", given=live.ask("GET", "/metrics"))
    exported = {name for key in scrape(live) for name, _ in key[1:]} | {"instance"}
    legends = (target["legendFormat"] for panel in BOARD["panels"] for target in panel["targets"])
    assert set(re.findall(r"{{(\w+)}}", "".join(legends))) <= exported
    assert set(re.findall(r"\$labels\.(\w+)", str(RULES))) <= exported


def test_each_panel_has_data_and_each_alert_fires_only_when_it_should(live, promtool, tmp_path):
    deadline_ms = live.ask("GET", "/v1/plan")["total_ms"]
    live.ask("PUT", "/v1/chains/app", app_chain(deadline_ms=deadline_ms).to_json())
    live.ask(
        "POST", "/v1/chains", app_chain("other", source="n5", match=None, functions=[]).to_json()
    )
    observe(live, 2, 10)
    well = trend(live, lambda: observe(live, 2, 30, 5, 1))

    def overload():
        instance(live)["counters"]["errors"] += 5
        for sent in (0, 2_000_000):
            live.network.by_node["n1"].sent_bytes = dict.fromkeys(range(9), sent)
            live.service.load.poll()
            observe(live, 1, 300, 0, 100, delay_s=0.4)

    live.cut("n1", "n3"), live.cut("n3", "n6"), live.kill_agent("n5"), live.disconnect_switch("n5")
    observe(live, 7)
    observe(live, 4, 300, 0, 100, delay_s=0.4)
    unwell = trend(live, overload)
    live.boot()
    away = trend(live, lambda: None, is_up=0)
    starting = {"ChainlaneControllerAway", "ChainlaneNotReady"}
    tests = [
        giving(well, firing(()) | dict.fromkeys(panel_queries(), True)),
        giving(unwell, firing({rule["alert"] for rule in RULES} - starting)),
        giving(away, {query: True for query, fires in firing(starting).items() if fires}),
    ]
    file = {"rule_files": ["alerts.yaml"], "evaluation_interval": "1m", "tests": tests}
    (tmp_path / "monitoring/test.yaml").write_text(json.dumps(file))
    promtool("test", "rules", "test.yaml")

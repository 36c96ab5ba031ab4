"""The compose file's own commands, configurations and health checks, run without Docker against a real broker."""

import re
import shlex
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack

import aiohttp
import yaml

from tests.deploy.servers import HAZARDLINE, ROOT, get, process, query, until
from tests.programs import free_port, require

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
PORTS = {"hazardline": 8080, "prometheus": 9090, "alertmanager": 9093}


class Container:
    """A folder with what one service has mounted, and only that. Paths and addresses are rewritten to suit."""

    def __init__(self, name, folder, secrets, addresses, kafka_keys):
        self.name, self.service, self.addresses = name, COMPOSE["services"][name], addresses
        self.paths = {"/run/secrets": folder / "secrets"}
        (folder / "secrets").mkdir(parents=True)
        for secret in self.service.get("secrets", ()):
            shutil.copy(secrets / secret, folder / "secrets")
        for number, volume in enumerate(self.service["volumes"]):
            source, target = (volume if ":" in volume else f":{volume}").split(":")[:2]
            self.paths[target] = folder / str(number)
            if source.startswith("./"):
                (shutil.copytree if (ROOT / source).is_dir() else shutil.copy)(ROOT / source, self.paths[target])
        for file in filter(lambda path: path.is_file(), folder.rglob("*")):
            file.write_text(self.local(file.read_text()))
        if plant := self.paths.get("/etc/hazardline/plant.yaml"):
            plant.write_text(f"{plant.read_text()}\nkafka: {kafka_keys}\n")

    def local(self, text):
        places = {**self.addresses, **{target: str(path) for target, path in self.paths.items()}}
        whole_paths = (rf"(?<![\w/]){re.escape(target)}" for target in self.paths)
        return re.sub("|".join([*map(re.escape, self.addresses), *whole_paths]), lambda found: places[found[0]], text)

    def command(self):
        words = [self.local(word) for word in shlex.split(self.service["command"])]
        assert not re.search(r"0\.0\.0\.0|kafka:\d", " ".join(words))
        if "build" in self.service:
            return [*HAZARDLINE, *words]
        program = require(f"prometheus-{self.name}", self.name)
        return [program, *words, f"--web.listen-address={self.addresses[f'{self.name}:{PORTS[self.name]}']}"]

    def healthy(self):
        kind, *words = map(self.local, self.service["healthcheck"]["test"])
        if words[0] == "wget":  # it is in the image, and perhaps not here
            return get(words[-1])
        words = ["sh", "-c", *words] if kind == "CMD-SHELL" else [sys.executable, *words[1:]]
        return subprocess.run(words, capture_output=True).returncode == 0


async def test_the_stack_runs_from_the_simulator_to_prometheus_and_alertmanager(tmp_path, broker):
    subprocess.run([shutil.copy(ROOT / "deploy" / "make-secrets.sh", tmp_path)], check=True)
    local = {name: f"127.0.0.1:{free_port()}" for name in PORTS}
    addresses = {"kafka:29092": broker} | {
        f"{host}:{port}": local[name] for name, port in PORTS.items() for host in (name, "0.0.0.0", "127.0.0.1")
    }
    prefix = f"stack-{uuid.uuid4().hex[:8]}"
    kafka_keys = f"{{prefix: {prefix}, sensor_topics: [{prefix}.sensors]}}"
    containers = [
        Container(name, tmp_path / name, tmp_path / "secrets", addresses, kafka_keys)
        for name in COMPOSE["services"].keys() - {"kafka", "grafana"}
    ]
    service, prometheus, alertmanager = (f"http://{address}" for address in local.values())
    operator = {"Authorization": f"Bearer {(tmp_path / 'secrets' / 'operator-token').read_text()}"}

    async def alerts():
        return {alert["labels"]["alertname"]: alert for alert in await get(f"{alertmanager}/api/v2/alerts")}

    async def all_alerts_came():
        return {"water-leak", "HazardlineTrip", "heartbeat"} <= (await alerts()).keys()

    with ExitStack() as stack:
        running = {
            each.name: stack.enter_context(process(*each.command(), cwd=tmp_path / each.name)) for each in containers
        }

        def none_has_ended():
            assert [name for name, each in running.items() if each.poll() is not None] == []
            return True

        for container in containers:
            if "healthcheck" in container.service:
                await until(lambda container=container: none_has_ended() and container.healthy(), 240)
        await until(all_alerts_came, 120)
        assert (await alerts())["water-leak"]["annotations"]["delayed"] == "true"  # it is in the simulated history
        assert (await alerts())["HazardlineTrip"]["status"]["inhibitedBy"]

        await until(lambda: query(prometheus, "count(hazardline_pof and hazardline_data_age_seconds < 60) == 4"))
        assert (await get(f"{service}/api/v1/assets/E-101", operator))["model_version"]
        async with aiohttp.request("GET", f"{service}/metrics") as answer:
            assert answer.status == 401
        # The demo has no receiver, so the names of the deliveries' metrics can be checked only here.
        files = [ROOT / "deploy/prometheus/rules.yml", ROOT / "deploy/grafana/dashboards/pipeline-health.json"]
        for metric in {name for file in files for name in re.findall(r"hazardline_\w+", file.read_text())}:
            await until(lambda metric=metric: query(prometheus, metric))
        none_has_ended()
    assert {name: each.returncode for name, each in running.items()} == dict.fromkeys(running, 0)

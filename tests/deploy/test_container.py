"""What can be checked without a container engine."""

import os
import re
import subprocess

import pytest
import yaml

from monitor import hosts
from monitor.service.config.settings import load
from tests.support.programs import program
from tests.support.project import ROOT

FOLDER = ROOT / "deploy/container"
TARGETS = ROOT / "deploy/prometheus/container-targets/daemon.yml"
PASSWORDS = {"POSTGRES_PASSWORD": "one", "GRAFANA_PASSWORD": "two"}


@pytest.fixture
def compose_config(tmp_path):
    def run(variables):
        file = tmp_path / "env"
        file.write_text("".join(f"{key}={value}\n" for key, value in variables.items()))
        command = [program("docker-compose"), "--env-file", file, "-f", "compose.yml", "config"]
        bare = {"PATH": os.environ["PATH"]}
        return subprocess.run(command, cwd=FOLDER, env=bare, capture_output=True, text=True)

    return run


def test_compose_accepts_the_file(compose_config):
    done = compose_config(PASSWORDS)
    assert done.returncode == 0, done.stderr
    assert len(yaml.safe_load(done.stdout)["services"]) == 6


@pytest.mark.parametrize("missing", PASSWORDS)
def test_no_password_has_a_default(compose_config, missing):
    done = compose_config({key: value for key, value in PASSWORDS.items() if key != missing})
    assert done.returncode != 0
    assert "choose a password" in done.stderr


def test_ports_are_on_loopback_and_mounted_files_exist():
    services = yaml.safe_load((FOLDER / "compose.yml").read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert len(ports) == 5
    assert all(port.startswith("127.0.0.1:") for port in ports)
    mounts = {mount.split(":")[0] for service in services for mount in service["volumes"]}
    files = {mount for mount in mounts if mount.startswith(".")} - {"./data"}
    assert [file for file in files if not (FOLDER / file).exists()] == []
    assert load(FOLDER / "spillwatch.toml").server.metrics_port == 18501


def test_the_image_copies_every_package_and_does_not_run_as_root():
    dockerfile = (FOLDER / "Dockerfile").read_text()
    copied = {
        name for line in re.findall(r"^COPY (\w.*) \S+$", dockerfile, re.M) for name in line.split()
    }
    assert all((ROOT / name).exists() for name in copied)
    assert copied >= {path.parent.name for path in ROOT.glob("*/py.typed")}
    assert re.findall(r"^USER (\S+)", dockerfile, re.M) == ["10001"]


def test_no_tag_is_built_twice_and_the_image_can_back_up():
    services = yaml.safe_load((FOLDER / "compose.yml").read_text())["services"]
    tags = [each.get("image", name) for name, each in services.items() if "build" in each]
    assert len(set(tags)) == len(tags) == 2
    assert "postgresql-client" in (FOLDER / "Dockerfile").read_text().rpartition("\nFROM")[2]


def test_prometheus_scrapes_under_a_name_that_is_answered():
    [[target]] = (each["targets"] for each in yaml.safe_load(TARGETS.read_text()))
    names = load(FOLDER / "spillwatch.toml").server.names
    assert (hosts.accepts(target, names), hosts.accepts("example.org", names)) == (True, False)

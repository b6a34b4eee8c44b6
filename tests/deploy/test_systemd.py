import subprocess
import sys

from tests.support.programs import program
from tests.support.project import ROOT

UNIT = (ROOT / "deploy/systemd/spillwatch.service").read_text()


def analyze(tmp_path, *arguments):
    unit = tmp_path / "spillwatch.service"
    unit.write_text(UNIT.replace("/opt/spillwatch/", f"{sys.prefix}/"))
    command = [program("systemd-analyze"), *arguments, unit]
    return subprocess.run(command, capture_output=True, text=True)


def test_systemd_accepts_the_unit(tmp_path):
    done = analyze(tmp_path, "verify", "--man=no")
    assert done.returncode == 0, done.stderr
    assert "spillwatch" not in done.stdout + done.stderr


def test_its_exposure_is_at_most_two_of_ten(tmp_path):
    done = analyze(tmp_path, "security", "--offline=yes", "--threshold=20")
    assert done.returncode == 0, done.stdout + done.stderr

"""One `pdr up`, with the real Airflow, followed through its life. The tests run in order."""

import contextlib
import json
import os
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import httpx
import numpy as np
import psutil
import psycopg
import pytest

from pdr_core.simulation import Stand, Walk, simulate
from pdr_pipelines.airflow_client import AirflowScheduler
from tests.block import write_lap
from tests.pipelines.plugin import PLUGIN
from tests.pushing import batches
from tests.servers import answers, free_ports, wait_for
from tests.walks import PDR, corner_walk, pdr_process, write_plugin, write_table, write_walk

pytestmark = pytest.mark.service


class Up:
    def __init__(self, folder):
        self.folder, self.home = folder, folder / "my home"
        self.ports = free_ports(2)
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("PDR_")} | {
            "PDR_HOME": str(self.home),
            "PYTHONPATH": str(write_plugin(folder / "site", PLUGIN)),
            "PDR_SWEEP_EVERY_S": "86400",
            "PDR_REPROCESS_EVERY_S": "30",
            "PDR_INBOX_QUIET_S": "2",
            "PDR_PUSH_QUIET_S": "86400",
        }

    def start(self):
        command = [*PDR, "up", "--port", str(self.ports[0]), "--airflow-port", str(self.ports[1])]
        with (self.folder / "out").open("w") as out:
            self.process = subprocess.Popen(command, env=self.environment, stdout=out)
        wait_for(lambda: self.process.poll() is not None or "Ready" in (self.folder / "out").read_text(), "pdr up")
        assert self.process.poll() is None
        lines = (line.split(": ", 1) for line in (self.folder / "out").read_text().splitlines()[:-1])
        self.printed = {label: value.strip() for label, value in lines}

    def ask(self, query):
        with psycopg.connect(self.printed["Read-only SQL"]) as connection:
            return connection.execute(query).fetchall()

    def curl(self, *arguments):
        header = f"Authorization: Bearer {self.printed['Token']}"
        return json.loads(subprocess.check_output(["curl", "-sS", "--noproxy", "*", "-H", header, *arguments]))

    def upload(self, path, *fields):
        return self.curl("-F", f"file=@{path}", *fields, f"{self.printed['Service']}/api/recordings")["url"]

    def result(self, url):
        return wait_for(lambda: (upload := self.curl(url))["finished"] and upload, "the upload's result")

    def dag_runs(self, dag):
        airflow = AirflowScheduler(None, self.printed["Airflow"], self.printed["Airflow password"])
        return airflow._call("GET", f"/dags/{dag}/dagRuns")["dag_runs"]

    def processes(self):
        return psutil.Process(self.process.pid).children(recursive=True)


@pytest.fixture(scope="module")
def up(tmp_path_factory):
    up = Up(tmp_path_factory.mktemp("up"))
    try:
        up.start()
        yield up
    finally:
        up.process.terminate()
        up.process.wait()


def write_sensor_logger_export(path):
    table = corner_walk().table
    time_ns = 1_700_000_000_000_000_000 + (table["t_s"].to_numpy() * 1e9).astype(np.int64)
    with zipfile.ZipFile(path, "w") as export:
        export.writestr("Metadata.csv", "version,device name,platform\n3,Pixel 8,android\n")
        for name, sensor in {"TotalAcceleration": "acc", "Gyroscope": "gyr", "Magnetometer": "mag"}.items():
            x, y, z = (table[column].to_pylist() for column in table.column_names if column.startswith(sensor))
            rows = zip(time_ns.tolist(), table["t_s"].to_pylist(), z, y, x, strict=True)
            lines = ["time,seconds_elapsed,z,y,x", *(",".join(map(str, row)) for row in rows)]
            export.writestr(f"{name}.csv", "\n".join(lines))
    return path


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            found += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return found


def test_an_export_uploaded_with_curl_becomes_rows_through_the_scheduler(up, tmp_path):
    assert answers(f"{up.printed['Service']}/healthz")
    began = time.monotonic()
    upload = up.result(up.upload(write_sensor_logger_export(tmp_path / "export.zip"), "-F", "subject=ana"))
    print(f"From upload to rows: {time.monotonic() - began:.1f} s, at a load of {os.getloadavg()[0]:.1f}")
    assert upload["status"] == "done", upload
    [(steps,)] = up.ask("SELECT count(*) FROM current_trajectories WHERE subject = 'ana' AND length_m > 0")
    assert steps == pytest.approx(corner_walk().truth.steps, abs=2)
    assert up.ask("SELECT format, device FROM recordings") == [("sensor-logger", "Pixel 8")]


def test_a_long_recording_is_handed_from_one_dag_to_the_next(up, tmp_path):
    walk = simulate([Stand(seconds=610), Walk(steps=20)], rate_hz=25)
    upload = up.result(up.upload(write_table(tmp_path / "long.parquet", walk.table), "-F", "subject=cleo"))
    assert upload["status"] == "done", upload
    assert {run["run_type"] for run in up.dag_runs("pdr_process")} == {"asset_triggered"}
    pdr_process("delete", "--subject", "cleo", "--yes", env=up.environment)


def test_it_listens_on_loopback_and_keeps_its_secrets(up):
    listeners = set()
    for process in [psutil.Process(up.process.pid), *up.processes()]:
        with contextlib.suppress(psutil.NoSuchProcess):
            listeners |= {c.laddr for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
    assert [address.ip for address in listeners] == ["127.0.0.1"] * 3
    secrets = [up.printed[name].encode() for name in ("Token", "Airflow password")]
    holders = [p for p in up.home.glob("[as]*/**/*") if p.is_file() and any(s in p.read_bytes() for s in secrets)]
    assert {path.stat().st_mode & 0o777 for path in holders} == {0o600}
    assert httpx.get(f"{up.printed['Airflow']}/api/v2/dags", trust_env=False).status_code == 401
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        up.ask("SELECT * FROM pdr_airflow.dag_run")


def test_a_second_one_on_the_same_home_is_refused(up):
    said = pdr_process("up", status=1, env=up.environment).stderr
    assert f"already running on {up.home}, as process {up.process.pid}" in said


def test_the_schedule_alone_catches_up_with_an_edited_plugin(up, tmp_path):
    pdr_process("run", write_walk(tmp_path / "mine.csv", 1), "--set", "length=fixed", env=up.environment)
    lengths = "SELECT DISTINCT length_m FROM current_trajectories WHERE recording = 'mine' AND length_m > 0"
    # Twice, so that the second edit meets processes that have already worked with the first.
    for length_m in (0.625, 0.75):
        write_plugin(up.folder / "site", PLUGIN.replace("0.5", str(length_m)))
        wait_for(lambda: up.ask(lengths) == [(length_m,)], "a new current run")  # noqa: B023
    query = "SELECT stage, reused FROM stage_runs JOIN runs USING (run) WHERE recording = 'mine' AND is_current"
    reused = dict(up.ask(query))
    assert [reused[stage] for stage in ("attitude", "stride", "length", "position")] == [True, True, False, False]
    assert up.ask("SELECT recording, count(*) FROM runs GROUP BY 1 ORDER BY 1") == [("export", 1), ("mine", 3)]
    assert {run["run_type"] for run in up.dag_runs("pdr_reprocess")} == {"scheduled"}
    # The web app's page of changes goes by this.
    assert up.ask("SELECT count(DISTINCT reprocessed_at) FROM runs WHERE replaced_run IS NOT NULL") == [(2,)]


def test_reprocessing_by_hand_takes_filters_and_maintenance_has_run(up):
    airflow = AirflowScheduler(None, up.printed["Airflow"], up.printed["Airflow password"])
    for subject in ("ana", "nobody"):
        airflow.reprocess({"subject": [subject]})

    def states():
        found = {run["conf"]["subject"][0]: run["state"] for run in up.dag_runs("pdr_reprocess") if run["conf"]}
        return found if set(found.values()) <= {"success", "failed"} else None

    assert wait_for(states, "both runs") == {"ana": "success", "nobody": "failed"}
    assert [run["state"] for run in up.dag_runs("pdr_maintenance")] == ["success"]


def test_parts_that_die_are_started_again(up):
    def scheduler_guards():
        return [
            p
            for p in psutil.Process(up.process.pid).children()
            if "scheduler" in (p.as_dict(["cmdline"])["cmdline"] or ())
        ]

    [guard] = scheduler_guards()
    guard.children()[0].kill()
    os.kill(int((up.home / "postgres/data/postmaster.pid").read_text().split()[0]), signal.SIGQUIT)
    wait_for(lambda: set(scheduler_guards()) - {guard}, "a new scheduler")
    wait_for(lambda: answers(f"{up.printed['Service']}/healthz"), "every part")
    assert up.ask("SELECT count(*) FROM recordings") == [(2,)]


def test_a_killed_launcher_leaves_no_orphans_and_a_restart_carries_on(up, tmp_path):
    link = json.loads(pdr_process("token", "add", "bob", "--format", "json", env=up.environment).stdout)
    with httpx.Client(trust_env=False, timeout=60) as phone:
        assert {phone.post(link["push_url"], content=batch).status_code for batch in batches()[::-1]} == {200}
        assert phone.post(link["url"], data={"token": link["token"]}).headers["location"] == "/walk"
    url, printed, before = up.upload(write_walk(tmp_path / "late.csv", 2)), up.printed, up.processes()
    up.process.kill()
    up.process.wait()
    wait_for(lambda: not alive(before), "its processes to end")
    write_walk(up.home / "inbox" / "copied.csv", 3)
    up.environment |= {"PDR_REPROCESS_EVERY_S": "86400", "PDR_LEARN_EVERY_S": "20", "PDR_PUSH_QUIET_S": "2"}
    up.start()
    assert up.printed == printed
    assert up.result(url)["status"] == "done"
    wait_for(lambda: up.ask("SELECT recording FROM uploads WHERE via = 'inbox' AND status = 'done'"), "the inbox")
    assert up.ask("SELECT count(*) FROM runs WHERE recording IN ('late', 'copied')") == [(2,)]
    wait_for(lambda: up.ask("SELECT recording FROM uploads WHERE sender = 'bob' AND status = 'done'"), "the push")
    logs = b"".join(path.read_bytes() for path in up.home.rglob("*.log") if path.is_file()).decode(errors="replace")
    assert [secret for secret in (link["token"], link["push_url"].rpartition("/")[2]) if secret in logs] == []


def test_uploads_alone_lead_to_a_map_and_to_better_runs(up, tmp_path):
    def upload(seed, surveyed):
        facts = write_lap(tmp_path, seed, surveyed)
        path = facts.pop("file")
        return up.upload(path, *(f"-F{name}={'@' * isinstance(value, Path)}{value}" for name, value in facts.items()))

    # These two are run before there are enough walks to learn from.
    assert [up.result(url)["status"] for url in [upload(3, False), upload(4, False)]] == ["done"] * 2
    for seed in range(3):
        upload(seed, True)
    errors = """
        SELECT avg(value) FILTER (WHERE is_current), avg(value) FILTER (WHERE NOT is_current)
        FROM metrics JOIN runs USING (run, recording) WHERE metric = 'mean_error_m' AND recording IN ('lap3', 'lap4')
        HAVING count(*) = 4
    """
    [(with_map_m, without_m)] = wait_for(lambda: up.ask(errors), "second runs of the walks that have no fixes")
    assert with_map_m < without_m / 2
    assert up.ask("SELECT building, kind, version FROM maps") == [("block", "magnetic", 1)]
    assert {run["run_type"] for run in up.dag_runs("pdr_learn")} == {"scheduled"}


def test_sigterm_stops_everything(up):
    before = up.processes()
    up.process.send_signal(signal.SIGTERM)
    assert up.process.wait() == 0
    assert not alive(before)

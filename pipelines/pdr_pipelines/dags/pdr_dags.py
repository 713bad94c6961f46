"""The DAGs. Each task is one job of pdr_pipelines.jobs, and so one of the workflows that the commands call."""

from datetime import timedelta
from typing import Any

from airflow.sdk import Asset, Param, dag, task
from airflow.sdk.configuration import conf
from airflow.sdk.exceptions import AirflowSkipException

from pdr_pipelines.tasks import run_job
from pdr_pipelines.tuning import INGEST, LEARN, MAINTENANCE, PROCESS, REPROCESS, Tuning

TUNING = Tuning.from_environment()
NEW_RECORDINGS = Asset("pdr_new_recordings")

# Planning stays on the scheduler's machine, so that its code, not some worker's, says what is up to date.
PLANNER = "LocalExecutor" if "LocalExecutor" in conf.get("core", "executor") else None
# Where every task has the planner's code, a short recording is run by the task that has just read it.
ONE_MACHINE = conf.get("core", "executor") == "LocalExecutor"


def _options(priority: int) -> dict[str, Any]:
    defaults = {
        "retries": 3,
        "retry_delay": timedelta(seconds=10),
        "execution_timeout": timedelta(hours=3),
        "priority_weight": priority,
        "weight_rule": "absolute",
    }
    return {"default_args": defaults, "catchup": False, "is_paused_upon_creation": False, "tags": ["pdr"]}


def _names(kind: str) -> Param:
    return Param([], type=["array", "null"], items={"type": "string"}, description=f"Only these {kind}s.")


@dag(INGEST, schedule=timedelta(seconds=TUNING.sweep_every_s), max_active_runs=TUNING.bulk_tasks, **_options(20))
def ingest() -> None:
    """Turn waiting uploads into recordings. An upload starts this at once; the schedule sweeps up the rest."""

    @task(outlets=[NEW_RECORDINGS])
    def take_uploads(dag_run: Any = None, ti: Any = None) -> None:
        sweep = ti.try_number > 1 or not (dag_run.conf or {}).get("for_upload")
        if not run_job("ingest", sweep=sweep, at_once=ONE_MACHINE):
            raise AirflowSkipException("No recording waits for a run.")

    take_uploads()


@dag(PROCESS, schedule=[NEW_RECORDINGS], max_active_runs=2, **_options(30))
def process() -> None:
    """Give new recordings their first run, unless the task that ingested them has."""

    @task(executor=PLANNER)
    def plan() -> Any:
        return run_job("plan_new")

    @task
    def work(batch: dict[str, list[int]]) -> None:
        run_job("work", batch=batch)

    work.expand(batch=plan())


@dag(
    REPROCESS,
    schedule=timedelta(seconds=TUNING.reprocess_every_s),
    max_active_runs=1,
    max_active_tasks=TUNING.bulk_tasks,
    params={
        **{kind: _names(kind) for kind in ("recording", "subject", "device", "building", "tag")},
        "retry_failed": Param(False, type="boolean", description="Also runs that failed with nothing changed since."),
    },
    **_options(1),
)
def reprocess() -> None:
    """Find stale runs by their fingerprints, and redo the stages that changed."""

    @task(executor=PLANNER)
    def plan(params: Any = None) -> Any:
        return run_job("plan_stale", **params)

    @task
    def work(batch: dict[str, list[int]], params: Any = None, dag_run: Any = None) -> None:
        began = dag_run.start_date.isoformat()
        run_job("work", batch=batch, retry_failed=params["retry_failed"], politely=True, began=began)

    work.expand(batch=plan())


@dag(
    LEARN,
    schedule=timedelta(seconds=TUNING.learn_every_s),
    max_active_runs=1,
    max_active_tasks=TUNING.bulk_tasks,
    **_options(1),
)
def learn() -> None:
    """Learn the maps of each building that has enough new walks, and then redo the runs that read them."""

    @task(executor=PLANNER)
    def learn_and_plan() -> Any:
        changed = run_job("learn")
        return run_job("plan_stale", building=changed) if changed else []

    @task
    def work(batch: dict[str, list[int]], dag_run: Any = None) -> None:
        run_job("work", batch=batch, politely=True, began=dag_run.start_date.isoformat())

    work.expand(batch=learn_and_plan())


@dag(MAINTENANCE, schedule=timedelta(days=1), max_active_runs=1, **_options(0))
def maintenance() -> None:
    """Prune superseded runs and maps, the files that nothing owns, and Airflow's own history."""

    @task(executor=PLANNER)
    def prune() -> None:
        run_job("maintain")

    prune()


for define in (ingest, process, reprocess, learn, maintenance):
    define()

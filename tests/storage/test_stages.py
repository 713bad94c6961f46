import pyarrow as pa
import pytest

from pdr_core.engine import runner
from pdr_core.storage.stages import StoredStages
from pdr_core.storage.store import Store
from tests.walks import write_walk


def test_a_table_is_found_once_it_is_flushed(tmp_path):
    store, table = Store(str(tmp_path)), pa.table({"t_s": [0.0, 1.5]})
    stages = StoredStages(store, "abc")
    stages.put("stride", "1", table)
    stages.flush()
    assert [StoredStages(store, "abc").get("stride", name) for name in "12"] == [table, None]


@pytest.mark.parametrize(("worth_s", "kept"), [(-1, True), (3600, False)])
def test_a_slow_stage_is_kept_though_the_machine_fails_in_a_later_one(
    archive, pipeline, tmp_path, monkeypatch, worth_s, kept
):
    run = runner._run

    def out_of_memory_in_length(task, *rest):
        if task.stage.name == "length":
            raise MemoryError
        return run(task, *rest)

    monkeypatch.setattr(runner, "_run", out_of_memory_in_length)
    monkeypatch.setattr(runner, "_WORTH_SAVING_S", worth_s)
    [outcome] = pipeline.run(write_walk(tmp_path / "walk.csv"), jobs=1)
    assert not outcome.ok
    assert any("/stages/stride-" in key for key in archive.store.files("recordings")) == kept

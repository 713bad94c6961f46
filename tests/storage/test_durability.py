from pathlib import Path

import sqlalchemy as sa

from pdr_core.storage import store
from tests.walks import write_walk


def test_a_recording_is_committed_only_after_its_files_and_their_folders_are_synced(
    archive, pipeline, tmp_path, monkeypatch
):
    pipeline.ingest(write_walk(tmp_path / "first.csv", 1), jobs=1)
    before, events = set(archive.store.files("recordings")), []

    def note_commit(_):
        events.append("commit")

    monkeypatch.setattr(store, "_sync", lambda path: events.append(Path(path)))
    sa.event.listen(sa.Engine, "commit", note_commit)
    try:
        pipeline.ingest(write_walk(tmp_path / "second.csv", 2), jobs=1)
    finally:
        sa.event.remove(sa.Engine, "commit", note_commit)
    keys = set(archive.store.files("recordings")) - before
    folders = {Path(archive.store.location(str(folder))) for key in keys for folder in Path(key).parents}
    files = [path for path in events[:-1] if str(path).endswith(store.PARTIAL)]
    assert len(files) == len(keys) == 2
    assert events[-1] == "commit"
    assert sorted(events[-1 - len(folders) : -1]) == sorted(folders)

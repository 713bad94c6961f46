"""Stage tables in the store."""

import contextlib
import functools

import pyarrow as pa

from pdr_core.engine.runner import Execution
from pdr_core.storage import layout
from pdr_core.storage.store import DamagedFile, Store


class StoredStages:
    """One recording's stage tables, by fingerprint. A damaged one is simply made again."""

    def __init__(self, store: Store, samples_digest: str, keep: bool = True) -> None:
        self._store, self._digest, self._keep = store, samples_digest, keep
        self._unwritten: dict[str, pa.Table] = {}

    def _key(self, stage: str, fingerprint: str) -> str:
        return layout.stage_key(self._digest, stage, fingerprint)

    @functools.cached_property
    def _stored(self) -> set[str]:
        """One listing spares a search for each table, which on S3 is a request."""
        return self._store.keys(layout.stages_folder(self._digest))

    def get(self, stage: str, fingerprint: str) -> pa.Table | None:
        if (key := self._key(stage, fingerprint)) in self._stored:
            with contextlib.suppress(DamagedFile):
                return self._store.read_table(key)
        return None

    def put(self, stage: str, fingerprint: str, table: pa.Table) -> None:
        if self._keep:
            self._unwritten[self._key(stage, fingerprint)] = table

    def flush(self) -> None:
        """One after another, small tables are written in half the time: the writer stays in the processor's cache."""
        while self._unwritten:
            self._store.write_table(*self._unwritten.popitem(), durable=False)

    def restore(self, execution: Execution) -> None:
        """Until a run is published, maintenance may take its tables for nobody's. Write those again that have gone."""
        for result in execution.stages:
            name = result.task.stage.name, result.fingerprint
            if result.table is not None and self._key(*name) not in self._stored:
                self.put(*name, result.table)
        self.flush()

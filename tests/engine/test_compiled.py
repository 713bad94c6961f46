import os
import subprocess
import sys


def test_the_cache_sees_an_edit_to_a_function_in_another_file(tmp_path):
    header = "from pdr_core.engine.compiled import compiled\n"
    (tmp_path / "outer.py").write_text(f"{header}from inner import g\n@compiled\ndef f(x):\n    return g(x)\n")

    def result(body):
        (tmp_path / "inner.py").write_text(f"{header}@compiled\ndef g(x):\n    return {body}\n")
        script = "from outer import f; print(f(10), len(f._dispatcher.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, env=environment).split()

    assert [result("x + 1"), result("x + 1"), result("x + 2")] == [[b"11", b"0"], [b"11", b"1"], [b"12", b"0"]]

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


def test_of_two_workers_one_compiles_and_says_why_it_waits(tmp_path):
    (tmp_path / "batch.py").write_text(
        "import os\nfrom pdr_core.engine.compiled import compiled\nfrom pdr_core.interpreter import tune_interpreter\n"
        "@compiled\ndef f(x):\n    return x + 1\n"
        "tune_interpreter()\nf._dispatcher\nchild = os.fork()\nf(1)\n"
        "os.write(1, b'%d ' % len(f._dispatcher.stats.cache_misses))\nchild and os.wait()\n"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run([sys.executable, "-B", "batch.py"], cwd=tmp_path, env=environment, capture_output=True)
    assert sorted(done.stdout.split()) == [b"0", b"1"]
    assert done.stderr.count(b"note: compiling") == 1


def test_a_cached_kernel_is_loaded_without_the_compiler(tmp_path):
    (tmp_path / "loops.py").write_text(
        "from pdr_core.plugin import kernel\n"
        "@kernel\ndef half(x):\n    return x / 2\n"
        "@kernel\ndef invert(values):\n    for i in range(len(values)):\n        values[i] = half(2 / values[i])\n"
    )
    script = (
        "import sys, numpy, loops; values = numpy.array([4.0, 0.0]); loops.invert(values);"
        " print(*values, 'numba.np.arraymath' in sys.modules)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = [subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, env=environment) for _ in range(2)]
    assert [each.split() for each in said] == [[b"0.25", b"inf", b"True"], [b"0.25", b"inf", b"False"]]

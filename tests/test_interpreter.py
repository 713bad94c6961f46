import os
import subprocess
import sys

from tests.walks import write_plugin

SCRIPT = """
import sys
from pdr_core.interpreter import tune_interpreter
tune_interpreter()
import pyarrow as pa
table = pa.table({"x": [1.5]})
print("pandas" in sys.modules, table.to_pandas().x[0])
"""


def test_pandas_is_imported_only_when_asked_for_or_beside_a_strangers_plugin(tmp_path):
    def printed(**variables):
        return subprocess.check_output([sys.executable, "-c", SCRIPT], env=os.environ | variables, text=True).split()

    assert printed() == ["False", "1.5"]
    assert printed(PYTHONPATH=str(write_plugin(tmp_path, ""))) == ["True", "1.5"]


def test_a_package_is_spared_only_meanwhile_and_only_in_a_process_of_our_own():
    script = (
        "import contextlib, sys; from pdr_core.interpreter import sparing, tune_interpreter\n"
        "with sparing('colorsys'): import colorsys\n"
        "tune_interpreter()\n"
        "with sparing('wave'), contextlib.suppress(ImportError): import wave\n"
        "print('wave' in sys.modules); import wave"
    )
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [b"False"]

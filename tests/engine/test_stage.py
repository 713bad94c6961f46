import pyarrow as pa
import pytest

from pdr_core.engine.registry import installed
from pdr_core.errors import PluginError

GOOD = {"step": [0, 1], "t_s": [0, 1], "length_m": [0.0, 0.7]}


def check(columns):
    return installed().stage("position").check(pa.table(columns), {})


def test_a_table_gets_the_schemas_order_and_types():
    table = check(dict(reversed(GOOD.items())) | {"pattern": [None, "forward"]})
    assert table.column_names == ["step", "t_s", "length_m", "pattern"]
    assert table.schema.types == [pa.int32(), pa.float64(), pa.float64(), pa.string()]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"xm": [0, 1]}, "Did you mean 'x_m'"),
        ({"length_m": [0, float("nan")]}, "nan in row 1"),
        ({"length_m": [0, None]}, "row 1, where a value is required"),
        ({"length_m": [0, -0.5]}, "below 0"),
        ({"length_m": ["0", "1"]}, "as string"),
        ({"step": [0, 0.5]}, "not int32"),
        ({"t_s": [1, 0]}, "must ascend"),
        ({"pattern": ["still", "hopping"]}, "'hopping' in row 1"),
    ],
)
def test_a_table_that_breaks_the_schema_is_refused(change, message):
    with pytest.raises(PluginError, match=message):
        check(GOOD | change)


def test_a_required_column_cannot_be_left_out():
    with pytest.raises(PluginError, match="no column length_m"):
        check({"step": [0], "t_s": [0]})

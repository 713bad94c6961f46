"""Everything that a plugin needs, in one place. See docs/plugins.md."""

from pdr_core.engine.algorithm import Algorithm, Example, Fit, Parameters, Weights, algorithm
from pdr_core.engine.compiled import compiled
from pdr_core.engine.findings import findings_of, metrics_of, with_findings, with_metrics
from pdr_core.engine.hookspecs import hookimpl
from pdr_core.engine.stage import Stage
from pdr_core.errors import CannotRun, InputError, warn
from pdr_core.model.building import Feature, Floor, Plan
from pdr_core.model.capture import Capture
from pdr_core.model.columns import (
    North,
    attitude_table,
    column,
    has_sensor,
    north_of,
    quaternions,
    rate_hz,
    vectors,
    with_columns,
    with_north,
    with_vectors,
)
from pdr_core.model.samples import Floats, Samples, Stream
from pdr_core.model.setting import Place, Start, Truth
from pdr_core.reading.member import Member
from pdr_core.reading.options import ReadOptions
from pdr_core.reading.plans.drawing import Drawing, PlanReader, Shape
from pdr_core.reading.plans.options import PlanOptions
from pdr_core.reading.reader import Reader
from pdr_core.reading.sheet import Sheet
from pdr_core.reading.source import Source

__all__ = [
    "Algorithm",
    "CannotRun",
    "Capture",
    "Drawing",
    "Example",
    "Feature",
    "Fit",
    "Floats",
    "Floor",
    "InputError",
    "Member",
    "North",
    "Parameters",
    "Place",
    "Plan",
    "PlanOptions",
    "PlanReader",
    "ReadOptions",
    "Reader",
    "Samples",
    "Shape",
    "Sheet",
    "Source",
    "Stage",
    "Start",
    "Stream",
    "Truth",
    "Weights",
    "algorithm",
    "attitude_table",
    "column",
    "compiled",
    "findings_of",
    "has_sensor",
    "hookimpl",
    "metrics_of",
    "north_of",
    "quaternions",
    "rate_hz",
    "vectors",
    "warn",
    "with_columns",
    "with_findings",
    "with_metrics",
    "with_north",
    "with_vectors",
]

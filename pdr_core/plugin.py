"""Everything that a plugin needs, in one place. See docs/plugins.md."""

from pdr_core.engine.algorithm import Algorithm, Example, Fit, Parameters, Weights, algorithm
from pdr_core.engine.compiled import compiled, kernel
from pdr_core.engine.findings import findings_of, metrics_of, with_findings, with_metrics
from pdr_core.engine.hookspecs import hookimpl
from pdr_core.engine.stage import Stage
from pdr_core.errors import CannotRun, InputError, warn
from pdr_core.errors import unknown as unknown_name
from pdr_core.fitting.known_legs import Leg, known_legs
from pdr_core.fitting.scale import fit_scale, known_distance
from pdr_core.model.building import Feature, Floor, Plan
from pdr_core.model.capture import Capture
from pdr_core.model.columns import (
    North,
    attitude_table,
    column,
    has_sensor,
    north_of,
    origin_of,
    quaternions,
    rate_hz,
    vectors,
    with_columns,
    with_north,
    with_origin,
    with_vectors,
)
from pdr_core.model.doubts import Doubt, collect_doubts, doubt
from pdr_core.model.earth import to_degrees, to_metres
from pdr_core.model.learned_map import BuildingMaps, FloorMap, LearnedMap, MapKind, MapQuery, SurveyWalk
from pdr_core.model.samples import Floats, Samples, Stream
from pdr_core.model.setting import End, Place, Start, Truth
from pdr_core.reading.layout import name_key
from pdr_core.reading.limits import inflate
from pdr_core.reading.member import Member
from pdr_core.reading.options import ReadOptions
from pdr_core.reading.plans.confinement import referenced_file
from pdr_core.reading.plans.drawing import WGS84, Drawing, PlanReader, Shape
from pdr_core.reading.plans.geojson import GeoFeature, decode_text, read_geojson
from pdr_core.reading.plans.limits import check_plan_size
from pdr_core.reading.plans.options import METRES_PER_UNIT, PlanOptions
from pdr_core.reading.reader import Reader
from pdr_core.reading.sheet import Sheet
from pdr_core.reading.source import Source, open_source, several_recordings
from pdr_core.reading.units import unit_factor
from pdr_core.signals.resample import resample
from pdr_core.signals.scale import GRAVITY_MPS2, gravity_unit

__all__ = [
    "GRAVITY_MPS2",
    "METRES_PER_UNIT",
    "WGS84",
    "Algorithm",
    "BuildingMaps",
    "CannotRun",
    "Capture",
    "Doubt",
    "Drawing",
    "End",
    "Example",
    "Feature",
    "Fit",
    "Floats",
    "Floor",
    "FloorMap",
    "GeoFeature",
    "InputError",
    "LearnedMap",
    "Leg",
    "MapKind",
    "MapQuery",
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
    "SurveyWalk",
    "Truth",
    "Weights",
    "algorithm",
    "attitude_table",
    "check_plan_size",
    "collect_doubts",
    "column",
    "compiled",
    "decode_text",
    "doubt",
    "findings_of",
    "fit_scale",
    "gravity_unit",
    "has_sensor",
    "hookimpl",
    "inflate",
    "kernel",
    "known_distance",
    "known_legs",
    "metrics_of",
    "name_key",
    "north_of",
    "open_source",
    "origin_of",
    "quaternions",
    "rate_hz",
    "read_geojson",
    "referenced_file",
    "resample",
    "several_recordings",
    "to_degrees",
    "to_metres",
    "unit_factor",
    "unknown_name",
    "vectors",
    "warn",
    "with_columns",
    "with_findings",
    "with_metrics",
    "with_north",
    "with_origin",
    "with_vectors",
]

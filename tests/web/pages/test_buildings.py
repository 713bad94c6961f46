import io
import json

import numpy as np
import pytest
from PIL import Image

from pdr_core.storage import traffic
from tests.walks import write_building, write_walk

IMPORT = "/buildings/import"
SQUARE = {"type": "Polygon", "coordinates": [[[0, 0], [20, 0], [20, 20], [0, 20], [0, 0]]]}


def sent(contents):
    return [("files", (name, content)) for name, content in contents.items()]


def picture():
    pixels = np.zeros((60, 100), np.uint8)
    pixels[3:-3, 3:-3] = 255
    Image.fromarray(pixels).save(buffer := io.BytesIO(), "png")
    return buffer.getvalue()


def tracks(page):
    return [trace for trace in page.figures[0]["data"] if "meta" in trace]


def test_a_preview_shows_what_was_understood_and_stores_nothing(visitor, ask):
    files, options = sent({"lab.png": picture()}), {"metres_per_pixel": "0.2", "level": "2"}
    assert "lab.png: a picture has no scale" in visitor.submit(IMPORT, {}, files, 422).text
    preview = visitor.submit(IMPORT, options, files).text
    assert "lab, read as picture: 20.0 by 12.0 m" in preview
    assert "Dark lines are taken as walls" in preview
    assert ask("SELECT * FROM buildings") == []
    visitor.submit(IMPORT, options | {"action": "save"}, files)
    assert ask("SELECT building, level, plan_version FROM floors") == [("lab", 2, 1)]


def test_a_named_file_is_looked_for_among_the_uploaded_ones_only(visitor, tmp_path):
    toml = write_building(tmp_path).read_text()
    (tmp_path / "map.png").write_bytes(picture())
    for folder in (tmp_path, f"{'../' * 20}{tmp_path}"):
        for name, text, named in (
            ("building.toml", toml.replace("ground.geojson", f"{folder}/ground.geojson"), "ground.geojson"),
            ("map.yaml", f"image: {folder}/map.png\nresolution: 0.1\n", "map.png"),
        ):
            assert "not among the files" in visitor.submit(IMPORT, {}, sent({name: text}), 422).text
            both = sent({named: (tmp_path / named).read_bytes(), name: text})
            assert "What was understood" in visitor.submit(IMPORT, {}, both).text


def test_two_named_files_are_not_mistaken_for_one(visitor, tmp_path):
    toml = write_building(tmp_path).read_text() + 'plan = "upstairs/ground.geojson"\n'
    files = sent({"building.toml": toml, "ground.geojson": (tmp_path / "ground.geojson").read_bytes()})
    assert "different names" in visitor.submit(IMPORT, {}, files, 422).text


def test_a_reference_system_cannot_name_a_file(visitor, tmp_path):
    plan = {"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {}, "geometry": SQUARE}]}
    files = sent({"plan.geojson": json.dumps(plan)})
    assert "must be a code" in visitor.submit(IMPORT, {"crs": f"+init={tmp_path}/a:1"}, files, 422).text
    assert "with its origin at" in visitor.submit(IMPORT, {"crs": "EPSG:32632"}, files).text


@pytest.mark.parametrize(
    ("files", "status", "cause"),
    [
        ({}, 422, "Choose a plan's file"),
        ({"a.txt": b"hello"}, 422, "a.txt: it is no plan"),
        ({"a.txt": b"a", "b.txt": b"b"}, 422, "These files, taken as one plan"),
        ({"a.toml": b"", "b.yaml": b""}, 422, "one at a time"),
        ({"a.png": bytes(1_100_000)}, 413, "limit"),
    ],
)
def test_a_plan_that_cannot_be_used_is_refused_with_the_cause(visitor, archive, files, status, cause):
    assert cause in visitor.submit(IMPORT, {}, sent(files), status).text
    assert not list(archive.settings.private_folder("forms").iterdir())


def test_a_floor_shows_its_placed_walks_as_tracks_and_as_heat(visitor, walked, pdr, tmp_path, ask):
    common = ["--building", "hall", "--set", "map_matching=none", "--jobs", 1]
    pdr("run", write_walk(tmp_path / "again.csv", 1), "--start-x-m", 2, "--start-y-m", 3, *common)
    pdr("run", write_walk(tmp_path / "above.csv", 2), "--start-x-m", 0, "--start-y-m", 0, "--floor", 1, *common)
    pdr("run", write_walk(tmp_path / "adrift.csv", 3), *common)
    page = visitor.open("/building", name="hall")
    assert [(t["hovertext"], t["x"][0], t["y"][0]) for t in tracks(page)] == [("walk", 2, 3), ("again", 2, 3)]
    assert "Left out: 1 recording" in page.text
    assert len(tracks(visitor.open("/building", name="hall", subject="ana"))) == 1
    for level, names in ((0, ["walk", "again"]), (1, ["above"])):
        heat = visitor.open("/building", name="hall", level=level, show="heat").figures[0]["data"][-1]
        [(steps,)] = ask(
            "SELECT count(*) FROM current_trajectories WHERE length_m > 0 AND recording = ANY (%s)", [names]
        )
        assert np.nansum(np.array(heat["customdata"], float)) == steps
        if level == 0:
            assert heat["z"][round((3 - heat["y0"]) / heat["dy"])][round((2 - heat["x0"]) / heat["dx"])] == 2


def test_tracks_are_thinned_but_keep_their_ends(visitor, walked, monkeypatch):
    [whole] = tracks(visitor.open("/building", name="hall"))
    monkeypatch.setattr(traffic, "MOST_POINTS", 6)
    [thin] = tracks(visitor.open("/building", name="hall"))
    assert len(thin["x"]) <= 9 < len(whole["x"])
    assert (thin["x"][0], thin["x"][-2]) == (whole["x"][0], whole["x"][-2])

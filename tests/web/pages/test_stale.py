from tests.walks import write_plugin


def test_it_says_what_is_stale_and_why_and_the_button_asks_the_scheduler(visitor, walked, service):
    visitor.submit("/recordings/walk/facts", {"start_x_m": "9"})
    page = visitor.open("/stale/list")
    assert "1 recording to bring up to date" in page.text
    assert "position: the fact `start` changed" in page.text
    assert "/recordings/walk" in page.links
    assert "Reprocessing has started" in visitor.submit("/stale", {"retry_failed": "on"}).text
    assert service.scheduler.requests[-1] == ({}, True)


def test_it_sees_plugins_that_this_process_has_not_imported(visitor, walked, tmp_path, monkeypatch):
    source = "import pathlib\npathlib.Path(__file__).with_name('imported').touch()\nprint('[noise]')\n"
    monkeypatch.setenv("PYTHONPATH", str(write_plugin(tmp_path / "site", source)))
    assert "Nothing is stale" in visitor.open("/stale/list").text
    assert (tmp_path / "site/imported").exists()

"""A page as a browser would take it apart."""

import json
from html.parser import HTMLParser

HOSTILE = "=<b id=evil>\"'</script>/../%2F%{x}?&#\\é:a"


class Page(HTMLParser):
    """No page may hold markup that came from a name, or a script of its own."""

    def __init__(self, answer, status=200):
        super().__init__()
        assert answer.status_code == status, answer.text
        assert answer.headers["content-type"].startswith("text/html")
        self.url, self.text, self.links, self.fields, self.figures = answer.url, "", [], {}, []
        self._tag = self._select = None
        self.feed(answer.text)
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self._tag, attrs = tag, dict(attrs)
        assert attrs.get("id") != "evil"
        assert not any(name == "style" or name.startswith("on") for name in attrs)
        if tag == "script":
            assert attrs.get("type") == "application/json" or attrs["src"].startswith("/static/")
        elif tag == "a":
            self.links.append(attrs["href"])
        elif tag == "input" and "value" in attrs:
            self.fields[attrs["name"]] = attrs["value"]
        elif tag == "select":
            self._select = attrs["name"]
            self.fields[self._select] = ""
        elif tag == "option" and "selected" in attrs:
            self.fields[self._select] = attrs["value"]

    def handle_endtag(self, tag):
        self._tag = None

    def handle_data(self, data):
        if self._tag == "script":
            self.figures.append(json.loads(data))
        else:
            self.text += data

import re
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import app.dashboard


@pytest.mark.parametrize("public_read", [False, True])
def test_the_page_needs_no_key_and_says_whether_reading_does(embedded, public_read):
    reply = TestClient(embedded(public_read=public_read).app).get("/")
    assert f'data-public-read="{str(public_read).lower()}"' in reply.text
    assert {"default-src 'none'", "script-src 'self'"} < {
        *reply.headers["content-security-policy"].split("; ")
    }


def test_plotly_is_compressed_and_kept_while_modules_are_revalidated(embedded):
    stranger = TestClient(embedded().app)
    address = re.search(r'data-plotly="(.+?)"', stranger.get("/").text)[1]
    packed, whole = (stranger.get(address, headers={"Accept-Encoding": own}) for own in ("gzip", "identity"))
    assert packed.content == whole.content
    assert int(packed.headers["content-length"]) < len(whole.content) / 3
    assert "immutable" in packed.headers["cache-control"]
    assert stranger.get("/static/js/main.js").headers["cache-control"] == "no-cache"


def test_no_script_writes_html():
    scripts = list(Path(app.dashboard.__file__).parent.rglob("*.js"))
    assert scripts
    assert [path.name for path in scripts if re.search(r"(inner|outer|Adjacent)HTML", path.read_text())] == []

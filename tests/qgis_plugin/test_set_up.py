"""The set-up, with the real pip and uv, a tiny program, and an index behind a proxy of our own."""

import base64
import hashlib
import io
import sys
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from uv import find_uv_bin

from tests.conftest import ROOT

PROGRAM = """
import sys, library
if sys.argv[1] == "example":
    open(sys.argv[2].removeprefix("--out="), "w").close()
print("This is " + library.NAME)
"""


def wheel(name, files, requires=""):
    info, packed = f"{name}-1.dist-info", io.BytesIO()
    files = files | {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n{requires}",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{info}/RECORD": "",
    }
    with zipfile.ZipFile(packed, "w") as archive:
        for path, text in files.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100755 << 16
            archive.writestr(entry, text)
    return packed.getvalue()


WHEELS = {
    "uv": wheel("uv", {"uv-1.data/scripts/uv": f'#!/bin/sh\nexec "{find_uv_bin()}" "$@"\n'}),
    "library": wheel("library", {"library.py": "NAME = 'ours'"}),
}
DIGESTS = {name: hashlib.sha256(content).hexdigest() for name, content in WHEELS.items()}


class Proxy(BaseHTTPRequestHandler):
    """The first part of an address says how the index behaves."""

    def do_GET(self):
        address = urlsplit(self.path)
        login = base64.b64encode(b"ann:p@ss word").decode()
        if not address.netloc or self.headers["Proxy-Authorization"] != f"Basic {login}":
            return self.send_error(403)
        _, manner, name, file = address.path.split("/")
        if (manner, name) == ("stalls", "library"):
            Path("stalled").touch()
            self.rfile.read(1)  # until pip has gone
            return None
        body, digest = WHEELS[name], DIGESTS[name]
        if (manner, name) == ("alters", "uv"):
            body += b" "
            digest = hashlib.sha256(body).hexdigest()
        if not file:
            body = f'<a href="{name}-1-py3-none-any.whl#sha256={digest}">1</a>'.encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/zip" if file else "text/html")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return self.wfile.write(body)


@pytest.fixture
def port():
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_port
        server.shutdown()


def small_plugin(archive, name, remark=""):
    script = {"sardgeo-1.data/scripts/sardgeo": f"#!python\n{PROGRAM}{remark}"}
    with zipfile.ZipFile(archive) as real, zipfile.ZipFile(name, "w") as small:
        for path in real.namelist():
            if "wheels/sardgeo-" not in path and not path.endswith("uv.txt"):
                small.writestr(path, real.read(path))
        small.writestr("sardgeo_qgis/uv.txt", f"uv==1 --hash=sha256:{DIGESTS['uv']}")
        own = wheel("sardgeo", script, "Requires-Dist: library\n")
        small.writestr("sardgeo_qgis/wheels/sardgeo-1-py3-none-any.whl", own)
    return name


@pytest.mark.slow
def test_the_set_up_is_verified_and_is_whole_or_absent(desktop, archive, port, tmp_path):
    def index(manner):
        return {"environment": {"PIP_INDEX_URL": f"http://127.0.0.1:{port}/{manner}/"}}

    proxy = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": port}
    proxy |= {"User": "ann", "Password": "p@ss word"}
    Path("pythons").mkdir()
    Path("pythons/python3").symlink_to(Path(sys.executable).resolve())
    offline = {"PIP_CONFIG_FILE": "/dev/null", "UV_PYTHON_DOWNLOADS": "never"}
    check = {"algorithm": "sardgeo:check", "parameters": {"LOAD": False}}
    check |= {"layer": str(ROOT / "sample_shapefiles" / "municipalities.shp")}
    early, altered, cancelled, ready, checked = desktop(
        check,
        {"algorithm": "sardgeo:setup", "parameters": {}} | index("alters"),
        {"click": "Set up", "cancel_when": "stalled"} | index("stalls"),
        {"click": "Set up"} | index("serves"),
        check,
        source="",
        zip=small_plugin(archive, "small.zip"),
        settings={f"proxy/proxy{name}": value for name, value in proxy.items()},
        environment=offline | {"PATH": str(tmp_path / "pythons")},
    )
    assert (early["ok"], "Run “Set up sardgeo”" in early["log"]) == (False, True)
    assert (altered["ok"], altered["environments"]) == (False, [])
    assert "DO NOT MATCH THE HASHES" in altered["log"]
    assert "p%40ss" not in altered["log"]
    assert (cancelled["button"], cancelled["environments"]) == ("Set up", [])
    assert (ready["button"], len(ready["environments"])) == ("Open the sample", 1), ready
    assert "This is ours" in checked["log"]
    (restarted,) = desktop({"click": None}, source="", zip="small.zip")
    assert restarted["button"] is None
    Path(ready["environments"][0]).with_name("env-killed").mkdir()
    (upgraded,) = desktop(
        {"click": "Set up"} | index("alters"),
        source="",
        zip=small_plugin(archive, "upgraded.zip", "# changed"),
        environment=offline,
    )
    assert (upgraded["button"], upgraded["environments"]) == ("Try again", ready["environments"])
    assert "Fetching the installer failed" in upgraded["text"]


@pytest.mark.slow
def test_the_zip_carries_the_package_and_a_pip_for_the_oldest_qgis(archive):
    with zipfile.ZipFile(archive) as plugin:
        pip, own = (
            zipfile.ZipFile(io.BytesIO(plugin.read(name)))
            for name in sorted(plugin.namelist())
            if name.endswith(".whl")
        )
    assert own.read("sardgeo/errors.py") == (ROOT / "sardgeo" / "errors.py").read_bytes()
    assert "sardgeo/inputs/examples/sample/municipalities.shp" in own.namelist()
    (metadata,) = (name for name in pip.namelist() if name.endswith(".dist-info/METADATA"))
    assert b"Requires-Python: >=3.9\n" in pip.read(metadata)

"""A loopback server that stands in for the public sources of the examples.

with serve(data_folder / "italy" / "upstream.tar.xz") as mirror:
    os.environ["SARDGEO_MIRROR"] = mirror.url
"""

import tarfile
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Mirror(ThreadingHTTPServer):
    """`faults` maps the end of a path to what goes wrong, request by request."""

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files = files
        self.faults = {}
        self.requests = []
        self.url = f"http://127.0.0.1:{self.server_port}"

    def next_fault(self, path):
        pending = (faults for end, faults in self.faults.items() if path.endswith(end) and faults)
        return next(pending, [None]).pop(0)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        body = self.server.files.get(self.path.lstrip("/"))
        fault = self.server.next_fault(self.path)
        if body is None or fault == "missing":
            self.send_error(404)
            return
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault == "cut":
            body = body[: len(body) // 2]
        elif fault == "corrupt":
            body = body[:-1] + bytes([body[-1] ^ 1])
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def serve(source):
    """Serve the members of a tar archive, or a mapping from path to bytes."""
    if not isinstance(source, dict):
        with tarfile.open(source) as archive:
            source = {
                member.name.removeprefix("./"): archive.extractfile(member).read()
                for member in archive
                if member.isfile()
            }
    with Mirror(source) as mirror:
        thread = threading.Thread(target=mirror.serve_forever, args=(0.02,), daemon=True)
        thread.start()
        try:
            yield mirror
        finally:
            mirror.shutdown()
            thread.join()

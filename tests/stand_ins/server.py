"""A loopback file server that can misbehave as the real ones are known to."""

import hashlib
import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

PAGE = b"<!DOCTYPE html><html><body><h1>504 Gateway Time-out</h1></body></html>"


def md5(path):
    with path.open("rb") as file:
        return hashlib.file_digest(file, "md5").hexdigest()


class Server(ThreadingHTTPServer):
    """Serves the files below `root`. `routes` maps a path's start to a function: request -> (status, JSON value)."""

    def __init__(self, root, port):
        super().__init__(("127.0.0.1", port), _Handler)
        self.root, self.url = root, f"http://127.0.0.1:{self.server_port}"
        self.routes, self.faults, self.requests = {}, {}, []
        self.redirects, self.authorizations, self.bytes_sent = {}, set(), 0
        self.closing = threading.Event()

    def place(self, path):
        (file := self.root / path).parent.mkdir(parents=True, exist_ok=True)
        return file

    def fail(self, part, *faults):
        """Break the next replies whose path holds `part`: a status, or cut, corrupt, html, stall, mute or no_range."""
        self.faults[part] = list(faults)

    def handle_error(self, request, client_address):
        pass  # clients hang up on purpose


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        server, path = self.server, unquote(urlsplit(self.path).path)
        server.requests.append((unquote(self.path), self.headers.get("Range")))
        fault = next((own.pop(0) for part, own in server.faults.items() if own and part in unquote(self.path)), None)
        route = next((route for start, route in server.routes.items() if path.startswith(start)), None)
        file = server.root / path.strip("/")
        server.authorizations.add(self.headers.get("Authorization"))
        if fault == "mute":
            server.closing.wait(30)
        elif isinstance(fault, int) or fault == "html":
            self._send(200 if fault == "html" else fault, PAGE, {"Content-Type": "text/html"})
        elif path in server.redirects:
            self._send(302, b"", {"Location": server.redirects[path]})
        elif route:
            status, value = route(self)
            self._send(status, json.dumps(value).encode(), {"Content-Type": "application/json"}, fault)
        elif file.is_file():
            self._send_file(file, fault)
        else:
            self._send(404, b'<?xml version="1.0"?><Error><Code>NoSuchKey</Code></Error>', {})

    def do_HEAD(self):
        """Meets no fault. As on S3, a signature holds only for GET."""
        path = unquote(urlsplit(self.path).path)
        if path in self.server.redirects:
            self._send(302, b"", {"Location": self.server.redirects[path]})
        elif (file := self.server.root / path.strip("/")).is_file() and "Signature" not in self.path:
            self._send(200, file.read_bytes(), {})
        else:
            self._send(403, b"", {})

    def do_POST(self):
        self.do_GET()

    def _send_file(self, file, fault):
        content, headers = file.read_bytes(), {"ETag": f'"{file.stat().st_mtime_ns:x}-2"'}
        if fault == "corrupt":
            content = content[:-1] + bytes([content[-1] ^ 255])
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if not asked or fault == "no_range" or self.headers.get("If-Range", headers["ETag"]) != headers["ETag"]:
            return self._send(200, content, headers, fault)
        first, last = int(asked[1]), min(int(asked[2] or len(content)), len(content) - 1)
        if first >= len(content):
            return self._send(416, b"", {"Content-Range": f"bytes */{len(content)}"})
        headers["Content-Range"] = f"bytes {first}-{last}/{len(content)}"
        return self._send(206, content[first : last + 1], headers, fault)

    def _send(self, status, body, headers, fault=None):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command == "HEAD":
            return
        self.server.bytes_sent += len(body)
        self.wfile.write(body[: len(body) // 2] if fault in ("cut", "stall") else body)
        if fault == "stall":
            self.server.closing.wait(30)


@contextmanager
def serving(root, port=0):
    with Server(root, port) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()

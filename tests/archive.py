"""A loopback stand-in for DANDI: its API on one port, and its bucket on another."""

import gc
import json
import mmap
import re
import threading
import time
import uuid
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

KEY = "0wner5ecretkey"
SIGNATURE = "5ignature5ecret"


class Archive:
    def __init__(self):
        self.dandisets, self.assets, self.files = {}, {}, {}
        self.requests, self.bytes_sent = [], 0
        self.troubles = []  # One for each coming request: a status, "drop", "stall" or None.
        self.most_troubles_per_request, self._troubled, self._lock = 3, Counter(), threading.Lock()
        self.latency, self.page_size, self.retry_after = 0, 2, "0"
        self.honours_ranges = self.sends_etags = True
        self.uses_per_signature, self._uses = None, {}
        self.before_read = lambda: None
        self._servers = [ThreadingHTTPServer(("127.0.0.1", 0), _Handler) for _ in range(2)]
        api, self.bucket = (f"http://127.0.0.1:{s.server_port}" for s in self._servers)
        self.api = api + "/api"

    def __enter__(self):
        # h5py holds its lock while it waits for our answer. A collection that began on one of our
        # threads would need that lock to free h5py's objects, and wait for the client's time-out.
        self._collected_garbage = gc.isenabled()
        gc.disable()
        for server in self._servers:
            server.archive, server.handle_error = self, lambda *_: None
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        for server in self._servers:
            server.shutdown()
            server.server_close()
        if self._collected_garbage:
            gc.enable()

    def next_trouble(self, request):
        with self._lock:
            if not self.troubles or self._troubled[request] >= self.most_troubles_per_request:
                return None
            self._troubled[request] += 1
            return self.troubles.pop(0)

    def serve(self, path):
        """A plain URL for a file or store."""
        self.files[path.name] = Path(path)
        return f"{self.bucket}/open/{path.name}"

    def publish(self, dandiset, files, version="draft", embargoed=False):
        record = self.dandisets.setdefault(dandiset, {"versions": {}, "embargoed": embargoed})
        ids = record["versions"][version] = {name: str(uuid.uuid4()) for name in files}
        for name, asset in ids.items():
            self.assets[asset], self.files[asset] = dandiset, Path(files[name])
        return {name: f"{self.api}/assets/{asset}/download/" for name, asset in ids.items()}


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def log_message(self, *_):
        pass

    def do_GET(self):
        archive = self.archive = self.server.archive
        url = urlsplit(self.path)
        self.route, self.query = unquote(url.path), dict(parse_qsl(url.query))
        archive.requests.append((self.route, self.headers.get("Authorization")))
        time.sleep(archive.latency)
        self.trouble = archive.next_trouble((self.path, self.headers.get("Range")))
        if self.trouble == "stall":
            time.sleep(0.5)
        if isinstance(self.trouble, int):
            return self.send(self.trouble, headers={"Retry-After": archive.retry_after})
        return self.api() if self.route.startswith("/api/") else self.storage()

    do_HEAD = do_GET

    def send(self, status, body=b"", headers=None):
        body = body if isinstance(body, bytes | mmap.mmap) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.trouble == "drop":
            body, self.close_connection = body[: len(body) // 2], True
        # In pieces, so that a client that hangs up is not charged for the rest.
        for start in range(0, len(body) if self.command == "GET" else 0, 2**16):
            self.archive.bytes_sent += len(piece := body[start : start + 2**16])
            self.wfile.write(piece)

    def api(self):
        archive, (kind, name, *rest) = self.archive, self.route.strip("/").split("/")[1:]
        dandiset = archive.dandisets.get(name if kind == "dandisets" else archive.assets.get(name))
        key = self.headers.get("Authorization")
        if dandiset is None:
            return self.send(404)
        if dandiset["embargoed"] and key != f"token {KEY}":
            return self.send(403 if key else 401)
        if kind == "assets":
            return self.asset(name, rest)
        if not rest:
            published = sorted(set(dandiset["versions"]) - {"draft"})
            latest = {"version": published[-1]} if published else None
            return self.send(200, {"identifier": name, "most_recent_published_version": latest})
        return self.page(dandiset["versions"].get(rest[1]))

    def asset(self, asset, rest):
        archive = self.archive
        if not rest:
            urls = [f"{archive.api}/assets/{asset}/download/", f"{archive.bucket}/zarr/{asset}/"]
            return self.send(200, {"contentUrl": urls})
        if archive.files[asset].is_dir():
            return self.send(400, "Zarr assets cannot be downloaded")
        location = f"{archive.bucket}/blobs/{asset}?Signature={SIGNATURE}{uuid.uuid4().hex}"
        return self.send(302, headers={"Location": location})

    def page(self, assets):
        if assets is None:
            return self.send(404)
        prefix, size = self.query.get("path", "").lower(), self.archive.page_size
        names = sorted(name for name in assets if name.lower().startswith(prefix))
        page = int(self.query.get("page", 1))
        following = (
            f"{self.archive.api[:-4]}{self.route}?{urlencode(self.query | {'page': page + 1})}"
        )
        results = [
            {"asset_id": assets[name], "path": name, "modified": "2026-01-01T00:00:00Z"}
            for name in names[(page - 1) * size : page * size]
        ]
        count = len(names) if page == 1 else None
        return self.send(
            200,
            {
                "count": count,
                "next": following if page * size < len(names) else None,
                "results": results,
            },
        )

    def storage(self):
        archive, (area, name, *key) = self.archive, self.route.strip("/").split("/")
        if area == "blobs":
            signature = self.query.get("Signature")
            uses = archive._uses[signature] = archive._uses.get(signature, 0) + 1
            if (
                not signature
                or self.command != "GET"
                or uses > (archive.uses_per_signature or uses)
            ):
                return self.send(403)
        archive.before_read()
        path = archive.files.get(name, Path("/nonexistent")).joinpath(*key)
        if not path.is_file():
            return self.send(404)
        size = path.stat().st_size
        headers = {"ETag": f'"{size}-{path.stat().st_mtime_ns}"'} if archive.sends_etags else {}
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not wanted or not archive.honours_ranges:
            with (
                path.open("rb") as file,
                mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as body,
            ):
                return self.send(200, body, headers)
        start, last = int(wanted[1]), min(int(wanted[2]), size - 1)
        with path.open("rb") as file:
            file.seek(start)
            body = file.read(last + 1 - start)
        return self.send(206, body, headers | {"Content-Range": f"bytes {start}-{last}/{size}"})

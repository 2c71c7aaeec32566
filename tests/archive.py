"""A loopback stand-in for DANDI: its API on one port, and its bucket on another.

Routes, statuses and fields follow the source of dandi-archive, and the bucket follows S3.
"""

import gc
import gzip
import json
import mmap
import re
import threading
import time
import uuid
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

KEY = "0wner5ecretkey"
STRANGER = "5tranger5ecretkey"  # The archive knows this key, but its user owns nothing.
SIGNATURE = "5ignature5ecret"


class Archive:
    def __init__(self):
        self.dandisets, self.assets, self.files = {}, {}, {}
        self.stored = {}  # For each asset, the id of its blob or Zarr, by which `files` knows it.
        self.requests, self.bytes_sent = [], 0
        self.troubles = []  # One for each coming request: a status, "drop", "stall" or None.
        self.most_troubles_per_request, self._troubled, self._lock = 3, Counter(), threading.Lock()
        self.latency, self.page_size, self.retry_after = 0, 2, "0"
        self.honours_ranges = self.sends_etags = self.is_listable = True
        self.weakens = lambda request: False  # Whether this answer's ETag is weak.
        self.denies = lambda route: False  # Whether the bucket forbids this object to everyone.
        self.uses_per_signature, self._uses = None, {}
        self.before_read = lambda: None
        self._servers = [ThreadingHTTPServer(("127.0.0.1", 0), _Handler) for _ in range(2)]
        api, self.bucket = (f"http://127.0.0.1:{s.server_port}" for s in self._servers)
        self.api = self.api_in_links = api + "/api"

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
            stored = self.stored[asset] = str(uuid.uuid4())
            self.assets[asset] = self.assets[stored] = record
            self.files[stored] = Path(files[name])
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
        key = self.headers.get("Authorization")
        if key not in (None, f"token {KEY}", f"token {STRANGER}"):
            return self.send(401, {"detail": "Invalid token."})  # Whatever was asked for.
        dandiset = (archive.dandisets if kind == "dandisets" else archive.assets).get(name)
        if dandiset is None:
            return self.send(404)
        if dandiset["embargoed"] and key != f"token {KEY}":
            return self.send(403 if key else 401)
        match kind, rest:
            case "assets", more if name in archive.stored:
                return self.asset(name, more)
            case "dandisets", ["versions", _, "assets", asset, *more]:
                return self.asset(asset, more)
            case "dandisets", ["versions", version, "assets"] if version in dandiset["versions"]:
                return self.page_of_assets(dandiset["versions"][version])
            case "dandisets", []:
                published = sorted(set(dandiset["versions"]) - {"draft"})
                latest = {"version": published[-1]} if published else None
                return self.send(200, {"identifier": name, "most_recent_published_version": latest})
            case "zarr", ["files"] if name in archive.files:
                return self.zarr_files(name)
        return self.send(404)

    def asset(self, asset, rest):
        archive, stored = self.archive, self.archive.stored[asset]
        is_zarr = archive.files[stored].is_dir()
        place = f"zarr/{stored}/" if is_zarr else f"blobs/{stored}"
        urls = [f"{archive.api}/assets/{asset}/download/", f"{archive.bucket}/{place}"]
        if not rest:
            return self.send(200, {"contentUrl": urls})
        if rest == ["info"]:
            return self.send(200, self.row(asset) | {"metadata": {"contentUrl": urls}})
        if is_zarr:
            return self.send(400, "Zarr assets cannot be downloaded")
        return self.redirect_signed(place, "GET")

    def row(self, asset):
        stored = self.archive.stored[asset]
        path, versions = self.archive.files[stored], self.archive.assets[asset]["versions"]
        return {
            "asset_id": asset,
            "path": next(name for v in versions.values() for name in v if v[name] == asset),
            "blob": None if path.is_dir() else stored,
            "zarr": stored if path.is_dir() else None,
            "size": sum(p.stat().st_size for p in (path, *path.rglob("*")) if p.is_file()),
            "modified": "2026-01-01T00:00:00Z",
        }

    def redirect_signed(self, place, method):
        signature = f"{SIGNATURE}{method}{uuid.uuid4().hex}"
        location = f"{self.archive.bucket}/{quote(place)}?Signature={signature}"
        return self.send(302, headers={"Location": location})

    def link(self, **changes):
        route = self.route.removeprefix("/api")
        return f"{self.archive.api_in_links}{route}?{urlencode(self.query | changes)}"

    def page_of_assets(self, assets):
        path, size = self.query.get("path", ""), self.archive.page_size
        names = sorted(name for name in assets if name.lower().startswith(path.lower()))
        names, page = [path] if path in assets else names, int(self.query.get("page", 1))
        answer = {
            "count": len(names) if page == 1 else None,
            "next": self.link(page=page + 1) if page * size < len(names) else None,
            "results": [self.row(assets[name]) for name in names[(page - 1) * size : page * size]],
        }
        return self.send(200, answer)

    def zarr_files(self, zarr):
        prefix, store = self.query.get("prefix", ""), self.archive.files[zarr]
        if self.command == "HEAD" or self.query.get("download") == "true":
            return self.redirect_signed(f"zarr/{zarr}/{prefix}", self.command)  # There or not.
        # The archive drops a closing slash, so that "a/" also finds "a_index/0".
        prefix, after = prefix.rstrip("/"), self.query.get("after", "").rstrip("/")
        keys = sorted(p.relative_to(store).as_posix() for p in store.rglob("*") if p.is_file())
        keys = [key for key in keys if key.startswith(prefix) and key > after]
        shown = keys[: 10 * self.archive.page_size]
        answer = {
            "next": self.link(after=shown[-1]) if shown != keys else None,
            "results": [{"Key": key, "Size": (store / key).stat().st_size} for key in shown],
        }
        return self.send(200, answer)

    def storage(self):
        archive, (area, name, *key) = self.archive, self.route.strip("/").split("/")
        signature = self.query.get("Signature")
        if is_signed := bool(signature) and area != "open":
            uses = archive._uses[signature] = archive._uses.get(signature, 0) + 1
            is_for_this_method = signature.startswith(SIGNATURE + self.command)
            if not is_for_this_method or uses > (archive.uses_per_signature or uses):
                return self.send(403)
        archive.before_read()
        path = archive.files.get(name, Path("/nonexistent")).joinpath(*key)
        if not path.is_file():
            return self.send(404 if archive.is_listable else 403)
        is_embargoed = name in archive.assets and archive.assets[name]["embargoed"]
        if (is_embargoed and not is_signed) or archive.denies(self.route):
            return self.send(403)
        size, weak = path.stat().st_size, "W/" if archive.weakens(self) else ""
        etag = f'{weak}"{size}-{path.stat().st_mtime_ns}"'
        headers = {"ETag": etag} if archive.sends_etags else {}
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if weak and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(path.read_bytes())
            return self.send(200, body, headers | {"Content-Encoding": "gzip"})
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

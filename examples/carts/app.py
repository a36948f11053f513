"""Shopping carts that live in memory, and are saved to a map only when they move to another member.
A crash loses what is unsaved, and so does a hand-off that outlasts `ownership.handoffTimeout`.

Ringside speaks plain HTTP, so this needs nothing but Python's standard library.

    ringside dev -- python3 examples/carts/app.py
    curl -H 'Ringside-Key: alice' localhost:7400/ -d apples
    curl -H 'Ringside-Key: alice' localhost:7410/
"""

import json
import os
import sys
import threading
import time
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.error import HTTPError
from urllib.parse import quote, unquote
from urllib.request import ProxyHandler, Request, build_opener

# The sidecar is on loopback, whatever $http_proxy says.
opener = build_opener(ProxyHandler({}))

mutex = threading.Lock()
carts = {}  # By partition and then by key, since a hand-off names partitions.
saved = set()  # Partitions on their way out. A request that was already under way must save its own change.


def call(method, path, value=None):
    body = None if value is None else json.dumps(value).encode()
    request = Request(os.environ["RINGSIDE_URL"] + path, body, {"Content-Type": "application/json"}, method=method)
    # A stream has a heartbeat every 15 s.
    return opener.open(request, timeout=45)


def entry(key):
    return "/v1/maps/carts/" + quote(key, safe="")


def load(key):
    try:
        with call("GET", entry(key)) as response:
            return json.load(response)
    except HTTPError as error:
        if error.headers["Ringside-Error"] != "not_found":
            raise
        return []


def on_ownership(event, data):
    partitions = data.get("partitions", [])
    if event == "releasing":
        saved.update(partitions)
        for partition in partitions:
            for key, cart in carts.get(partition, {}).items():
                call("PUT", entry(key), cart).close()
        call("POST", "/v1/ownership/release", {"ack": "carts", "handoff": data["handoff"]}).close()
    elif event in ("snapshot", "acquired"):
        saved.difference_update(partitions)
    for partition in partitions if event in ("released", "lost") else data.get("stale", []):
        carts.pop(partition, None)


def follow_ownership(subscribed):
    while True:
        try:
            listed = set()
            with call("GET", "/v1/ownership?ack=carts") as stream:
                for line in stream:
                    field, _, text = line.decode().rstrip().partition(": ")
                    if field == "event":
                        event = text
                    elif field == "data":
                        data = json.loads(text)
                        with mutex:
                            on_ownership(event, data)
                            if event == "snapshot":
                                listed.update(data["partitions"])
                                if not data["more"]:
                                    for partition in carts.keys() - listed:
                                        del carts[partition]
                                    subscribed.set()
        except (OSError, HTTPException) as error:
            print("ownership:", error, file=sys.stderr)
        # The next stream repeats any hand-off that is still open.
        time.sleep(0.25)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.serve(None)

    def do_POST(self):
        item = self.rfile.read(int(self.headers["Content-Length"] or 0)).decode(errors="replace")
        if not item:
            return self.send_error(400, "Send the item as the body, with a Content-Length")
        self.serve(item)

    def serve(self, item):
        if "Ringside-Key" not in self.headers:
            return self.send_error(400, "Call the sidecar, with a Ringside-Key header")
        key = unquote(self.headers["Ringside-Key"])
        partition = int(self.headers["Ringside-Partition"])
        try:
            with mutex:
                here = carts.setdefault(partition, {})
                cart = (here[key] if key in here else load(key)) + ([item] if item else [])
                if item and partition in saved:
                    call("PUT", entry(key), cart).close()
                here[key] = cart
        except (OSError, HTTPException) as error:
            return self.send_error(503, explain=str(error))
        body = (json.dumps(cart, ensure_ascii=False) + "\n").encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


class Server(ThreadingHTTPServer):
    request_queue_size = 128


# A member is given keys once its app's port is open, so subscribe first.
subscribed = threading.Event()
threading.Thread(target=follow_ownership, args=[subscribed], daemon=True).start()
subscribed.wait()
Server(("127.0.0.1", int(os.environ["PORT"])), Handler).serve_forever()

"""An OAuth token endpoint on loopback. Its tokens are unsigned, which the test broker accepts."""

import base64
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def _token(subject):
    now = int(time.time())
    parts = [{"alg": "none"}, {"sub": subject, "iat": now - 5, "exp": now + 3600}]
    encoded = (base64.urlsafe_b64encode(json.dumps(it).encode()).decode() for it in parts)
    return "".join(f"{it.rstrip('=')}." for it in encoded)


@contextmanager
def token_endpoint(client, secret):
    """Its URL, and the list of the tokens that it has issued."""
    expected = "Basic " + base64.b64encode(f"{client}:{secret}".encode()).decode()
    issued = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            if self.headers["Authorization"] == expected:
                issued.append(_token(client))
                status, answer = 200, {"access_token": issued[-1]}
            else:
                # Real endpoints have been as careless as to echo the request.
                status, answer = (
                    401,
                    {"error": "invalid_client", "got": self.headers["Authorization"]},
                )
            body = json.dumps(answer).encode()
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/token", issued
        finally:
            server.shutdown()

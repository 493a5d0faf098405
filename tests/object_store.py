"""An S3 server of the tests' own (moto's), on loopback, that counts what it is asked."""

import logging
import os
import threading
from collections import Counter
from contextlib import contextmanager
from unittest.mock import patch

import s3fs
from moto.moto_server.werkzeug_app import create_backend_app
from moto.s3.models import s3_backends
from werkzeug.serving import make_server

BUCKET = "s3://cohorts"


class _Counting:
    def __init__(self):
        self.app, self.counts, self.lock = create_backend_app("s3"), Counter(), threading.Lock()

    def __call__(self, request, respond):
        kind = request["REQUEST_METHOD"]
        if "list-type" in request["QUERY_STRING"]:
            kind = "LIST"
        elif "HTTP_X_AMZ_COPY_SOURCE" in request:
            kind = "COPY"
        with self.lock:  # S3's conditional write is atomic; moto's alone is not.
            body = b"".join(self.app(request, respond))
            self.counts[kind] += 1
            self.counts["bytes up"] += int(request.get("CONTENT_LENGTH") or 0)
            self.counts["bytes down"] += len(body)
        return [body]


@contextmanager
def s3_server():
    """Point this process and its children at a new server; yield its running counts."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    counting = _Counting()
    server = make_server("127.0.0.1", 0, counting, threaded=True)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    environment = {
        **{k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "FSSPEC_"))},
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    try:
        with patch.dict(os.environ, environment, clear=True):
            s3fs.S3FileSystem.clear_instance_cache()
            s3fs.S3FileSystem().mkdir(BUCKET)
            yield counting.counts
    finally:
        s3fs.S3FileSystem.clear_instance_cache()
        server.shutdown()
        s3_backends.reset()

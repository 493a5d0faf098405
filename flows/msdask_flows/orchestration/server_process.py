"""The process behind `prefect_server`: `python -m ... PORT`."""

import os
import sys
import threading


def _end_with_parent() -> None:
    sys.stdin.buffer.read()  # The pipe closes however the parent ends.
    os._exit(0)


def main() -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    os.environ["PREFECT_SERVER_UI_ENABLED"] = "false"
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True, final=True)
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), log_level="warning")


if __name__ == "__main__":
    main()

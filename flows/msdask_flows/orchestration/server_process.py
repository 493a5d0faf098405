"""The process behind `prefect_server`: `python -m ... SOCKET [SCRATCH_FOLDER]`."""

import gc
import os
import shutil
import socket
import sys
import threading

from msdask_flows.orchestration.busy_database import repeating_when_busy


def _end_with_parent(scratch: str | None) -> None:
    os.read(sys.stdin.fileno(), 1)  # The pipe closes however the parent ends.
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


def _create_tables(folder: str) -> None:
    """A database that lasts for one run needs today's tables, not the migrations to them."""
    from prefect.server.database.orm_models import Base
    from sqlalchemy import create_engine
    from sqlalchemy.schema import CreateIndex, CreateTable

    with create_engine(f"sqlite:///{folder}/prefect.db").begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")
        for table in Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            for index in table.indexes:
                if index.unique:  # The others only speed up a long history.
                    connection.execute(CreateIndex(index, if_not_exists=True))


def main() -> None:
    scratch = sys.argv[2] if len(sys.argv) > 2 else None
    threading.Thread(target=_end_with_parent, args=[scratch], daemon=True).start()
    gc.disable()  # Starting up makes millions of objects and no garbage.
    import uvicorn
    from prefect.server.api.server import create_app

    if scratch:
        _create_tables(scratch)
    app = create_app(ephemeral=scratch is not None)
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(
        repeating_when_busy(app), log_level="warning", timeout_graceful_shutdown=2
    )
    uvicorn.Server(config).run([socket.socket(fileno=int(sys.argv[1]))])


if __name__ == "__main__":
    main()

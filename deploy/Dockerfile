# One image for the service, the scheduler, the workers and Prefect. From the repository's root:
#   docker build --file deploy/Dockerfile --tag msdask .
ARG BASE=python:3.11-slim
FROM $BASE

WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY msdask msdask
COPY storage storage
COPY flows flows
RUN pip install --no-cache-dir --constraint constraints.txt ".[s3]" \
    && useradd --uid 1000 --no-create-home msdask

# Caches go to /tmp, so that the image runs under any user id. Dask's profiler can deadlock.
ENV HOME=/tmp \
    DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False \
    NUMBA_CACHE_DIR=/tmp/numba \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/tmp/prefect-ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1 \
    PYTHONUNBUFFERED=1
USER 1000
WORKDIR /tmp
CMD ["msdask", "--help"]

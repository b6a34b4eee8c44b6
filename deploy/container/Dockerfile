# From the repository's root: docker build -f deploy/container/Dockerfile -t spillwatch .

FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE spillwatch.py ./
COPY alerts alerts
COPY ingest ingest
COPY monitor monitor
COPY storage storage
RUN python -m venv /opt/spillwatch \
 && /opt/spillwatch/bin/pip install --no-cache-dir -c constraints.txt ".[postgres,yahoo]"

FROM python:3.11-slim-bookworm
# For `spillwatch backup`. This Debian's pg_dump is of the release that compose.yml runs, 15.
RUN apt-get update \
 && apt-get install -y --no-install-recommends postgresql-client \
 && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/spillwatch /opt/spillwatch
RUN useradd --uid 10001 --create-home --home-dir /var/lib/spillwatch spillwatch
ENV PATH=/opt/spillwatch/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/spillwatch/numba \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/spillwatch
EXPOSE 8501 18501
ENTRYPOINT ["spillwatch"]
CMD ["run", "-c", "/etc/spillwatch/spillwatch.toml"]

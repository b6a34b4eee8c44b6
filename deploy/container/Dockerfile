# From the repository's root: docker build -f deploy/container/Dockerfile -t spillwatch .

FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY alerts alerts
COPY ingest ingest
COPY monitor monitor
COPY storage storage
RUN python -m venv /opt/spillwatch \
 && /opt/spillwatch/bin/pip install --no-cache-dir -c constraints.txt ".[postgres,yahoo]"

FROM python:3.11-slim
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

FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY pickwave pickwave
RUN python -m venv /opt/pickwave \
    && /opt/pickwave/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/pickwave /opt/pickwave
RUN useradd --create-home --uid 10001 pickwave
USER 10001
WORKDIR /home/pickwave
# Any address but loopback needs tokens: `pickwave token create`.
# Set PICKWAVE_DATABASE_URL, or the embedded database goes when the container does.
ENV PATH=/opt/pickwave/bin:$PATH NUMBA_CACHE_DIR=/home/pickwave/numba PICKWAVE_HTTP_HOST=0.0.0.0
# On a processor like the builder's, a start then compiles nothing.
RUN pickwave compile
EXPOSE 8470
# Not urllib, which would ask the container's HTTP_PROXY. Override it if you serve HTTPS.
HEALTHCHECK --start-period=5m CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ.get('PICKWAVE_HTTP_PORT', 8470)), timeout=5); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["pickwave"]
CMD ["run"]

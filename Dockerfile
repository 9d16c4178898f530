FROM python:3.11-slim-bookworm AS build
WORKDIR /src
# Only pinned wheels are fetched, and the build and the install see no others.
COPY requirements.lock ./
RUN python -m venv /opt/agv-dispatch \
    && /opt/agv-dispatch/bin/pip download --no-cache-dir --disable-pip-version-check \
        --no-deps --only-binary :all: --requirement requirements.lock --dest wheels
COPY pyproject.toml README.md ./
COPY service service
RUN /opt/agv-dispatch/bin/pip install --no-cache-dir --no-index --find-links wheels .

FROM python:3.11-slim-bookworm
RUN install -d -o 10001 -g 10001 /data
COPY --from=build /opt/agv-dispatch /opt/agv-dispatch
# The kernels are compiled for the processor that runs them, so they are cached with the data.
ENV PATH=/opt/agv-dispatch/bin:$PATH \
    NUMBA_CACHE_DIR=/data/cache \
    AGV_DISPATCH_HOST=0.0.0.0 \
    AGV_DISPATCH_PORT=8000 \
    AGV_DISPATCH_STORE=sqlite:////data/dispatch.db
USER 10001:10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=5s --timeout=3s --start-period=60s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['AGV_DISPATCH_PORT'])); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["agv-dispatch"]
CMD ["serve"]

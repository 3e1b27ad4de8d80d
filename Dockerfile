# Any image with python3 (3.11 or later) and its venv module will do.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS build
RUN python3 -m venv /opt/treedy
COPY pyproject.toml README.md /source/
COPY core /source/core
COPY service /source/service
# Such as `parquet`, or `parquet,dask`.
ARG EXTRAS=""
RUN /opt/treedy/bin/pip install --no-cache-dir "/source${EXTRAS:+[$EXTRAS]}"
# Machine code is cached for each kind of CPU. On another kind, the service compiles at startup, in memory if it must.
ENV TREEDY_CACHE_DIR=/opt/treedy/kernels
RUN /opt/treedy/bin/python -c "import treedy, treedy_service.catalog.examples as e; treedy.warm_up(); e.examples(lambda *_: None)"

FROM ${BASE_IMAGE}
RUN useradd --uid 10001 --no-create-home treedy && install -d -o treedy /data
COPY --from=build /opt/treedy /opt/treedy
ENV PATH=/opt/treedy/bin:$PATH TREEDY_CACHE_DIR=/opt/treedy/kernels TREEDY_HOST=0.0.0.0
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s CMD ["python", "-c", \
    "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ.get('TREEDY_PORT') or 8000)); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["treedy"]
CMD ["serve"]

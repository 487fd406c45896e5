# One image for every pod of the Helm chart but PostgreSQL's:  docker build --tag bsmsweep:0.2.0 .
ARG BASE=python:3.11-slim

FROM ${BASE} AS build
RUN python -m venv /opt/bsmsweep
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY bsmsweep bsmsweep
COPY examples examples
# With bytecode, which a read-only root could never write. Prefect starts slowly without it.
RUN /opt/bsmsweep/bin/pip install --no-cache-dir --compile --constraint constraints.txt ".[s3]"

FROM ${BASE}
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp bsmsweep
COPY --from=build /opt/bsmsweep /opt/bsmsweep
# The solver is not compiled here, because it is compiled for the processor that runs it.
ENV PATH=/opt/bsmsweep/bin:$PATH \
    HOME=/tmp \
    PYTHONUNBUFFERED=1 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false
USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["bsmsweep"]
CMD ["--help"]

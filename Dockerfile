# The service and its engines. `service` and the stage named for each engine are images; see docs/backends.md.
#   docker build --target service --tag sapporo-ext .
#   docker build --target cwltool --tag sapporo-ext-cwltool .
ARG BASE_IMAGE=debian:bookworm-slim

# A stage of their own, which a change to the source does not rebuild.
FROM ${BASE_IMAGE} AS dependencies
# Engines start task containers with the `docker` command. Debian 12 packs it with the daemon, which is left out.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        ca-certificates nodejs procps python3-venv \
    && cd /tmp \
    && { apt-get download docker-cli 2>/dev/null || apt-get download docker.io; } \
    && dpkg-deb --fsys-tarfile docker*.deb | tar -x -C / ./usr/bin/docker \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* /var/cache/apt/archives/*.deb
ENV PATH=/opt/sapporo-ext/bin:$PATH VIRTUAL_ENV=/opt/sapporo-ext LANG=C.UTF-8
WORKDIR /usr/src/sapporo-ext
COPY pyproject.toml constraints.txt ./
RUN python3 -m venv "$VIRTUAL_ENV" \
    && pip install --no-cache-dir --target /tmp/uv uv \
    && /tmp/uv/bin/uv pip install --no-cache --compile-bytecode -r pyproject.toml -c constraints.txt \
    && rm -r /tmp/uv

FROM dependencies AS core
COPY . .
RUN pip install --no-cache-dir --no-deps .
WORKDIR /

FROM core AS service
RUN install -d -o 1000 -g 1000 /var/lib/sapporo-ext
USER 1000:1000
ENV SAPPORO_EXT_HOST=0.0.0.0 SAPPORO_EXT_DATA_DIR=/var/lib/sapporo-ext HOME=/tmp USER=sapporo-ext
EXPOSE 1122
ENTRYPOINT ["sapporo-ext"]
CMD ["serve"]

# These four engines install with the package, so their images share every layer.
FROM core AS cwltool
FROM core AS miniwdl
FROM core AS snakemake
FROM core AS leaf

FROM dependencies AS java
# Java's package fails without the folder for manual pages, which slim images lack.
RUN mkdir -p /usr/share/man/man1 \
    && apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends curl default-jre-headless \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb

FROM java AS nextflow
ARG NEXTFLOW_VERSION=24.10.0
ARG NEXTFLOW_URL=https://github.com/nextflow-io/nextflow/releases/download/v${NEXTFLOW_VERSION}/nextflow-${NEXTFLOW_VERSION}-dist
RUN curl --fail --silent --show-error --location --output /usr/local/bin/nextflow "$NEXTFLOW_URL" \
    && chmod 755 /usr/local/bin/nextflow \
    && NXF_HOME=/tmp/nextflow nextflow -version \
    && rm -rf /tmp/nextflow
ENV NXF_VER=${NEXTFLOW_VERSION}

FROM java AS cromwell
ARG CROMWELL_VERSION=89
ARG CROMWELL_URL=https://github.com/broadinstitute/cromwell/releases/download/${CROMWELL_VERSION}/cromwell-${CROMWELL_VERSION}.jar
RUN curl --fail --silent --show-error --location --output /opt/cromwell.jar "$CROMWELL_URL" \
    && printf '#!/bin/sh\nexec java -jar /opt/cromwell.jar "$@"\n' >/usr/local/bin/cromwell \
    && chmod 755 /usr/local/bin/cromwell \
    && test "$(cromwell --version)" = "cromwell $CROMWELL_VERSION"
LABEL org.opencontainers.image.version=${CROMWELL_VERSION}

# What a build with no target makes.
FROM service

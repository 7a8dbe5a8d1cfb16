# The service in a container, with each engine in a container beside it. docs/backends.md has the commands.
# The daemon looks mounts up on the host, so the data folder has the same path inside and outside.

x-engine: &engine
  # Built, and never started from here: the service starts one container for each run.
  profiles: [engines]
  network_mode: none

services:
  service:
    image: sapporo-ext
    build: {context: ., target: service}
    init: true
    restart: unless-stopped
    user: "${SERVICE_UID:-1000}:${SERVICE_GID:-1000}"
    group_add: ["${DOCKER_GID:?set it to the group id of Docker's socket}"]
    ports: ["127.0.0.1:1122:1122"]
    environment:
      DOCKER_HOST: "unix://${DOCKER_SOCKET:-/var/run/docker.sock}"
      SAPPORO_EXT_BACKEND: docker
      SAPPORO_EXT_DATA_DIR: "${SAPPORO_EXT_DATA_DIR:?set it to the absolute path of a folder that you own}"
      SAPPORO_EXT_DOCKER_SOCKET: "${SAPPORO_EXT_DOCKER_SOCKET:-false}"
    volumes:
      - {type: bind, source: "${SAPPORO_EXT_DATA_DIR}", target: "${SAPPORO_EXT_DATA_DIR}"}
      - {type: bind, source: &socket "${DOCKER_SOCKET:-/var/run/docker.sock}", target: *socket}

  cwltool: {<<: *engine, image: sapporo-ext-cwltool, build: {context: ., target: cwltool}}
  miniwdl: {<<: *engine, image: sapporo-ext-miniwdl, build: {context: ., target: miniwdl}}
  snakemake: {<<: *engine, image: sapporo-ext-snakemake, build: {context: ., target: snakemake}}
  leaf: {<<: *engine, image: sapporo-ext-leaf, build: {context: ., target: leaf}}
  nextflow: {<<: *engine, image: sapporo-ext-nextflow, build: {context: ., target: nextflow}}

#!/bin/sh
# Nextflow. The first folder on its PATH holds the `docker` command that labels the containers of tasks.
PATH="$SAPPORO_EXT_ENGINE_DIR/bin:$PATH" exec nextflow "$@"

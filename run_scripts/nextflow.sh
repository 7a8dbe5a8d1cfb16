#!/bin/sh
# Nextflow. The first folder on its PATH holds the stand-ins for the runtimes' commands.
[ -z "${SAPPORO_EXT_NXF_PROJECT:-}" ] || sh "$SAPPORO_EXT_ENGINE_DIR/nextflow_engine.sh"
PATH="$SAPPORO_EXT_ENGINE_DIR/bin:$PATH" exec nextflow "$@"

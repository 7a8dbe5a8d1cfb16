#!/bin/sh
# Snakemake, inside the hook that records its jobs.
exec "$SAPPORO_EXT_PYTHON" "$SAPPORO_EXT_ENGINE_DIR/snakemake_hook.py" "$@"

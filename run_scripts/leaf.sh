#!/bin/sh
# A Leaf pipeline, inside the hook that records its tasks.
exec "$SAPPORO_EXT_PYTHON" "$SAPPORO_EXT_ENGINE_DIR/leaf_hook.py" "$@"

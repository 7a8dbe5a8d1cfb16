#!/bin/sh
# miniwdl, inside the hook that records its tasks and runs them.
exec "$SAPPORO_EXT_PYTHON" "$SAPPORO_EXT_ENGINE_DIR/miniwdl_hook.py" run "$@"

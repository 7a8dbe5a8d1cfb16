#!/bin/sh
# cwltool, inside the hook that records its tasks.
exec "$SAPPORO_EXT_PYTHON" "$SAPPORO_EXT_ENGINE_DIR/cwltool_hook.py" "$@"

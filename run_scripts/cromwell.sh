#!/bin/sh
# Cromwell, with the configuration that hands each of its tasks to cromwell_task.py.
exec "$SAPPORO_EXT_PYTHON" "$SAPPORO_EXT_ENGINE_DIR/cromwell_hook.py" "$@"

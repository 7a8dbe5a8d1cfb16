#!/bin/sh
# Stands in for a runtime's command, by whose name it is called. `nextflow_runtimes.py` says what to run instead.
# Nextflow starts some runtimes with no variables but PATH, so this sets those that are needed.
SAPPORO_EXT_ENGINE_DIR=${0%/bin/*}
PATH=${PATH%%"${0%/*}:"*}${PATH#*"${0%/*}:"}
python='' run_options=''
# shellcheck source=/dev/null
. "$SAPPORO_EXT_ENGINE_DIR/runtimes.env"
if command -v "${SAPPORO_EXT_PYTHON:=$python}" >/dev/null; then
    export SAPPORO_EXT_ENGINE_DIR
    command=$("$SAPPORO_EXT_PYTHON" -S "$SAPPORO_EXT_ENGINE_DIR/nextflow_runtimes.py" "${0##*/}" "$@" </dev/null) || exit
    eval "exec $command"
fi
# An engine's image need not have Python. A container then gets its labels and its user, and no more.
if [ "$1" = run ]; then
    shift
    eval "set -- run $run_options \"\$@\""
fi
exec "${0##*/}" "$@"

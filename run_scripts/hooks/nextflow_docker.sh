#!/bin/sh
# Stands in for `docker`, to label each container and run it as this user. Nextflow has a setting for such options,
# but using it would replace the pipeline's own. Those come later on the line, so they win.
if [ "$1" = run ]; then
    shift
    set -- run --label-file "$SAPPORO_EXT_ENGINE_DIR/labels.txt" --user "$(id -u):$(id -g)" "$@"
fi
PATH=${PATH#*"$SAPPORO_EXT_ENGINE_DIR/bin:"} exec docker "$@"

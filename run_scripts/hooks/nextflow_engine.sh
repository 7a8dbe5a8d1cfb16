#!/bin/sh
# Takes our runtime out of the run's configuration when the pipeline's own, with its profiles, enables another:
# Nextflow allows only one. A config is code, so it is evaluated here, where the engine runs.
if nextflow -log /dev/null ${SAPPORO_EXT_NXF_CONFIGS:+-c "$SAPPORO_EXT_NXF_CONFIGS"} config -flat \
    ${SAPPORO_EXT_NXF_PROFILES:+-profile "$SAPPORO_EXT_NXF_PROFILES"} "$SAPPORO_EXT_NXF_PROJECT" 2>/dev/null |
    grep -Eq "^($SAPPORO_EXT_NXF_OTHERS)\.enabled = true$"; then
    sed -i "/^$SAPPORO_EXT_NXF_SCOPE\./d" "$SAPPORO_EXT_ENGINE_DIR/run.config"
fi

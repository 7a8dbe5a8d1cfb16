#!/bin/sh
# An operator's launcher: copy it into the folder that the setting engine_dir names. docs/engines.md has the rules.
# workflow_type: CWL v1.0 v1.1 v1.2
# version: toil-cwl-runner --version
# install: install toil[cwl] in an environment of its own, and put toil-cwl-runner on PATH
# url: https://toil.ucsc-cgl.org
# drop: --jobStore --jobstore --workDir --tmpdir-prefix --tmp-outdir-prefix
# Toil then finds its worker in its own environment, activated or not, and keeps no record outside the run.
export TOIL_CHECK_ENV=True TOIL_HISTORY=False
case $SAPPORO_EXT_TASK_RUNTIME in
docker) ;;
podman) set -- --podman "$@" ;;
apptainer | singularity) set -- --singularity "$@" ;;
*) set -- --no-container "$@" ;;
esac
exec toil-cwl-runner --outdir "$SAPPORO_EXT_OUTPUTS" --jobStore "$SAPPORO_EXT_WORK/jobs" --workDir "$TMPDIR" \
    --relax-path-checks "$@" "$SAPPORO_EXT_WORKFLOW" "$SAPPORO_EXT_PARAMS" >"$SAPPORO_EXT_RESULT"

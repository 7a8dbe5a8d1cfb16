# shellcheck shell=bash
# In a resumed run, bash reads this as BASH_ENV before it starts a task, and ends there if the result is at hand.
unset BASH_ENV
if [ -f .command.run ] && [ ! -e .command.begin ]; then
    "${SAPPORO_EXT_PYTHON:-python3}" -S "$SAPPORO_EXT_ENGINE_DIR/task_folder.py" && exit 0
fi

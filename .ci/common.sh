# shellcheck shell=bash
# What the scripts in this folder share.

# Usage: wait_for WHAT LOG COMMAND...
# Repeats COMMAND until it succeeds. After a minute it shows the end of LOG and fails.
wait_for() {
    local what=$1 log=$2 deadline=$((SECONDS + 60))
    shift 2
    until "$@" >/dev/null 2>&1; do
        if ((SECONDS > deadline)); then
            echo "Waited in vain for $what. The end of $log:" >&2
            tail -n 30 "$log" >&2
            return 1
        fi
        sleep 0.2
    done
}

# Usage: stop_daemon PID_FILE
# Ends the daemon whose id is in the file, and waits until it has gone.
stop_daemon() {
    local pid
    pid=$(cat "$1" 2>/dev/null) || return 0
    kill "$pid" 2>/dev/null || return 0
    for _ in {1..150}; do
        # Where nothing reaps orphans, a daemon that has ended stays as a zombie.
        grep -qs '^State:.[^Z]' "/proc/$pid/status" || return 0
        sleep 0.2
    done
    kill -KILL "$pid"
}

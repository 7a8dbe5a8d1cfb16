#!/usr/bin/env bash
# What the scripts in this folder share. They source it.

# Usage: retry COMMAND...
# Gives three tries to a command that depends on the network, or on a daemon's own time limits.
retry() {
    local pause
    for pause in 3 15; do
        "$@" && return
        echo "'$*' failed; trying again in $pause s." >&2
        sleep "$pause"
    done
    "$@"
}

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

# Usage: stop_daemon PID_FILE FOLDER
# Ends the daemon whose id is in the file, waits until it has gone, and removes the file.
# A file can outlive its daemon, and the id be given out again: only a process whose arguments name FOLDER is ended.
stop_daemon() {
    local pid signal
    pid=$(cat "$1" 2>/dev/null) || return 0
    for signal in TERM KILL; do
        is_daemon "$pid" "$2" || break
        kill "-$signal" "$pid" 2>/dev/null || break
        for _ in {1..150}; do
            is_daemon "$pid" "$2" || break
            sleep 0.2
        done
    done
    rm -f "$1"
}

# A zombie, which is what stays where nothing reaps orphans, has no arguments.
is_daemon() { [[ $1 ]] && grep -qsF -- "$2/" "/proc/$1/cmdline"; }

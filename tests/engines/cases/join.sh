#!/bin/sh
# Usage: join.sh GATE PART...   Files in the folder GATE make it wait or fail.
gate=$1
shift
echo "joining"
while [ -e "$gate/hold" ]; do sleep 0.05; done
if [ -e "$gate/fail" ]; then
    echo "the gate is shut" >&2
    exit 3
fi
cat "$@" >joined.txt
ln -s joined.txt link.txt
mkdir -p folder/deep
echo inner >folder/deep/inner.txt

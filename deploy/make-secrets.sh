#!/bin/sh
# Makes the random secrets that docker-compose.yml needs, and keeps those that exist.
set -eu
folder="$(dirname "$0")/secrets"

# Each container has its own user, so the files are readable by all and the folder keeps other people out.
mkdir -p "$folder"
chmod 700 "$folder"
for name in operator-token gateway-token prometheus-token grafana-password; do
    if [ ! -s "$folder/$name" ]; then
        od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >"$folder/$name"
        chmod 644 "$folder/$name"
        echo "made $folder/$name"
    fi
done

#!/bin/bash
# A whole run inside one allocation, for sites that want few large jobs. With msdask's
# environment active, in a folder that all nodes share:
#   sbatch allocation.sbatch run plate1 --store study.zarr --out results
#SBATCH --job-name=msdask
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=4G
#SBATCH --time=02:00:00
set -euo pipefail
interface=${MSDASK_INTERFACE:-ib0}

private=$(mktemp --directory "$PWD/.msdask-XXXXXX")
stop() {
    for process in ${workers:-} ${scheduler:-}; do
        kill "$process" && wait "$process" || true
    done
    rm -r "$private"
}
trap stop EXIT
openssl req -x509 -newkey rsa:2048 -nodes -days 30 -subj /CN=msdask \
    -keyout "$private/key.pem" -out "$private/cert.pem" 2>/dev/null
export DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION=True
export DASK_DISTRIBUTED__COMM__TLS__CA_FILE="$private/cert.pem"
for role in SCHEDULER WORKER CLIENT; do
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__CERT=$private/cert.pem"
    export "DASK_DISTRIBUTED__COMM__TLS__${role}__KEY=$private/key.pem"
done
export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False
export DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False

common=(--protocol tls --interface "$interface" --scheduler-file "$private/scheduler.json"
    --no-dashboard --dashboard-address 127.0.0.1:0)
dask scheduler --port 0 "${common[@]}" &
scheduler=$!
until address=$(grep -so 'tls://[^"]*' "$private/scheduler.json"); do
    kill -0 "$scheduler"
    sleep 1
done
srun dask worker --nthreads 1 --memory-limit 4GB "${common[@]}" &
workers=$!

msdask "$@" --scheduler "$address"

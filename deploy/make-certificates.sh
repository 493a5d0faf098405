#!/bin/sh
# Writes ca.pem, cert.pem and key.pem for one Dask cluster into a new folder.
# Scheduler, workers and msdask all use these three. Whoever can read them can run code on the cluster.
set -eu
folder=${1:?usage: make-certificates.sh FOLDER}
umask 077
mkdir "$folder"
cd "$folder"

new_key="-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 825"
quietly() { said=$("$@" 2>&1) || { echo "$said" >&2; exit 1; }; }

quietly openssl req -x509 $new_key -subj "/CN=msdask authority" -keyout ca-key.pem -out ca.pem
quietly openssl req -x509 $new_key -subj "/CN=msdask" -CA ca.pem -CAkey ca-key.pem \
    -addext basicConstraints=CA:FALSE -keyout key.pem -out cert.pem
rm ca-key.pem # Without it nobody can make a further certificate.

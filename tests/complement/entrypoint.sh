#!/bin/sh
# It runs again, on the same /data, whenever a test restarts the server.
set -eu
: "${SERVER_NAME:?Complement sets SERVER_NAME}"

case "${COMPLEMENT_MODE:-workers}" in
  workers) set -- start ;;
  single-process) set -- start --single-process ;;
  *)
    echo 'COMPLEMENT_MODE must be workers or single-process' >&2
    exit 2
    ;;
esac

ca=/complement/ca
openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 7 \
  -CA "$ca/ca.crt" -CAkey "$ca/ca.key" -subj "/CN=$SERVER_NAME" \
  -addext "subjectAltName=DNS:$SERVER_NAME" -addext basicConstraints=CA:FALSE \
  -keyout /data/tls.key -out /data/tls.crt

if [ -d /complement/appservice ]; then
  export GANGLION_APPSERVICE_REGISTRATIONS='["/complement/appservice"]'
fi

export NODE_EXTRA_CA_CERTS="$ca/ca.crt" GANGLION_SERVER_NAME="$SERVER_NAME"
exec ganglion "$@" --config /opt/complement/ganglion.toml

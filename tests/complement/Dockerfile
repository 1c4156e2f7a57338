# Complement's contract, on top of the production image. docs/reference/compliance.md says how to use it.
ARG GANGLION_IMAGE=ganglion:latest
FROM ${GANGLION_IMAGE}

USER root
RUN command -v redis-server && command -v openssl && command -v curl \
 || (apt-get update && apt-get install --yes --no-install-recommends redis-server openssl curl)
COPY entrypoint.sh ganglion.toml /opt/complement/
RUN chmod -R a+rX /opt/complement
USER 10008:10008

# A run starts thousands of processes, so their code is compiled once, here.
ENV NODE_COMPILE_CACHE=/tmp/compiled
RUN GANGLION_DATA_DIR=/tmp/warm ganglion start & \
    curl --fail --silent --retry 60 --retry-delay 1 --retry-all-errors http://127.0.0.1:9008/health/ready \
 && kill $! && wait $! && rm -r /tmp/warm

EXPOSE 8008 8448
HEALTHCHECK --interval=1s --start-period=2m CMD ["curl", "--fail", "--silent", "http://127.0.0.1:9008/health/ready"]
ENTRYPOINT ["/bin/sh", "/opt/complement/entrypoint.sh"]
CMD []

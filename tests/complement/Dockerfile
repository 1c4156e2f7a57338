# Complement's contract, on top of the production image. docs/compliance.md says how to use it.
ARG GANGLION_IMAGE=ganglion:latest
FROM ${GANGLION_IMAGE}

USER root
RUN command -v redis-server && command -v openssl && command -v curl \
 || (apt-get update && apt-get install --yes --no-install-recommends redis-server openssl curl)
COPY entrypoint.sh ganglion.toml /opt/complement/
RUN chmod -R a+rX /opt/complement
USER 10008:10008

EXPOSE 8008 8448
HEALTHCHECK --interval=1s --start-period=2m CMD ["curl", "--fail", "--silent", "http://127.0.0.1:9008/health/ready"]
ENTRYPOINT ["/bin/sh", "/opt/complement/entrypoint.sh"]
CMD []

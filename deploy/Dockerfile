# One image for every worker. It copies a release and downloads nothing:
#
#   npm run release -- --no-packages
#   docker build --file deploy/Dockerfile --tag ganglion:0.1.0 release
#
# The base needs glibc 2.33 or later, libstdc++, a shell and useradd.
ARG BASE_IMAGE=debian:bookworm-slim
FROM ${BASE_IMAGE}

LABEL org.opencontainers.image.title="Ganglion" \
      org.opencontainers.image.description="A Matrix homeserver made of stateless workers" \
      org.opencontainers.image.licenses="Apache-2.0"

RUN groupadd --gid 10008 ganglion \
 && useradd --uid 10008 --gid 10008 --no-log-init --no-create-home --home-dir /data --shell /usr/sbin/nologin ganglion \
 && install --directory --owner ganglion --group ganglion --mode 0700 /data

COPY . /opt/ganglion

# /data holds media, and under `ganglion start` the sockets and the embedded stores. Nothing else is written.
ENV PATH=/opt/ganglion/bin:$PATH \
    GANGLION_ADDRESS=0.0.0.0 \
    GANGLION_DATA_DIR=/data

# By number, so that Kubernetes can tell that it is not root.
USER 10008:10008
EXPOSE 8008 9008
ENTRYPOINT ["ganglion"]
CMD ["start"]

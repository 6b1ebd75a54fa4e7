# From the top of the checkout: docker build -f docker/Dockerfile -t busbar .
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
COPY tools/packages/build.txt /tmp/
RUN apt-get update && xargs apt-get install -y --no-install-recommends </tmp/build.txt
COPY . /source
RUN cmake -S /source -B /build -G Ninja -DCMAKE_INSTALL_PREFIX=/usr && cmake --build /build && \
    DESTDIR=/staged cmake --install /build --strip

FROM ${BASE}
RUN apt-get update && \
    apt-get install -y --no-install-recommends ca-certificates libpaho-mqtt1.3 libmicrohttpd12 libjansson4 \
        libserialport0 libyaml-0-2 libsqlite3-0 libcbor0.8 && \
    rm -rf /var/lib/apt/lists/* /var/cache/apt/* && \
    useradd --system --uid 990 --user-group --groups dialout --home-dir /var/lib/busbar busbar && \
    install -d -o busbar -g busbar /var/lib/busbar
COPY --from=build /staged/usr/bin/busbar /usr/bin/
COPY --from=build /staged/usr/share/busbar /usr/share/busbar

# The volume is the only place that is written, so the root can be read-only.
ENV STATE_DIRECTORY=/var/lib/busbar TMPDIR=/var/lib/busbar
VOLUME /var/lib/busbar
USER busbar
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=20s CMD ["busbar", "health"]
ENTRYPOINT ["busbar"]
CMD ["run"]

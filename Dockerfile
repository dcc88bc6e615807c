FROM rust:1-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path orchestrator --root /opt/testbed
RUN if [ "$(uname -m)" = x86_64 ]; then \
        guest=$(.ci/build-guest /opt/testbed/bin/testbed) && install -D "$guest" /opt/testbed/lib/testbed/guest-kernel && \
        install -D -m 644 -t /opt/testbed/share/doc/testbed/guest-kernel orchestrator/emulation/guest/*; \
    fi && rm /opt/testbed/.crates*

FROM debian:bookworm-slim
# Daemons and programs that your scenarios run, such as "babeld iputils-ping". The testbed itself needs none.
ARG PACKAGES=""
RUN if [ -n "$PACKAGES" ]; then \
        apt-get update && apt-get install -y --no-install-recommends $PACKAGES && rm -rf /var/lib/apt/lists/*; \
    fi
COPY --from=build /opt/testbed/ /usr/local/
WORKDIR /work
ENTRYPOINT ["testbed"]

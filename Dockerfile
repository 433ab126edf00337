# Builds rangemesh from source, into an image that holds nothing else.

# Any Linux image with Rust 1.95 or later, a C compiler and a static C library will do.
ARG BUILDER=rust:1.95-bookworm
FROM ${BUILDER} AS build
WORKDIR /source
COPY . .
# With an explicit target, the flag stays away from build scripts and macros.
RUN target="$(rustc --print host-tuple)" \
    && RUSTFLAGS="-C target-feature=+crt-static" cargo build --release --locked --target "$target" \
    && cp "target/$target/release/rangemesh" /rangemesh \
    && mkdir -p /results/journals

FROM scratch
# A new volume takes its owner from the image.
COPY --from=build --chown=65532:65532 /results /results
COPY --from=build /rangemesh /rangemesh
USER 65532:65532
ENTRYPOINT ["/rangemesh"]

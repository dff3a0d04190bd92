FROM python:3.13-slim AS build
ENV PATH=/opt/qdecode/bin:$PATH NUMBA_CACHE_DIR=/opt/qdecode/kernels
# Stim has no wheel for arm64, and builds there from its C++ source.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends g++ \
 && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY codes codes
COPY service service
RUN python -m venv /opt/qdecode \
 && /opt/qdecode/bin/pip install --no-cache-dir --constraint constraints.txt . \
 && qdecode compile

FROM python:3.13-slim
ENV PATH=/opt/qdecode/bin:$PATH NUMBA_CACHE_DIR=/opt/qdecode/kernels QDECODE_HOST=0.0.0.0 QDECODE_PORT=8000 \
    QDECODE_DATA_DIR=/data
COPY --from=build /opt/qdecode /opt/qdecode
# Kernels are cached for the CPU that built the image. On another they compile at start, and are kept if possible.
RUN useradd --system --uid 10001 --no-create-home qdecode \
 && chown -R 10001 /opt/qdecode/kernels \
 && install -d -o 10001 -g 0 -m 770 /data
VOLUME /data
USER 10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s CMD ["python", "-m", "qdecode.cli.probe"]
ENTRYPOINT ["qdecode"]
CMD ["serve"]

# Build from the project's root: docker build -f deploy/Dockerfile -t shiftwatch .
FROM python:3.11-slim AS base
# numba keys its cache by processor. Code for a generic one is found again wherever the image runs.
ENV NUMBA_CPU_NAME=generic \
    SHIFTWATCH_CACHE_DIR=/opt/shiftwatch/kernel \
    PATH=/opt/shiftwatch/bin:$PATH \
    PYTHONUNBUFFERED=1

FROM base AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY shiftwatch shiftwatch
RUN python -m venv /opt/shiftwatch \
    && pip install --no-cache-dir --constraint constraints.txt ".[fast,msk]"
# Compiled here, so that no container has to. -P imports the installed package, not the source in this folder.
RUN python -P -m shiftwatch.runtime.compilation && chmod -R a+rX /opt/shiftwatch/kernel

FROM base
RUN useradd --uid 10001 --user-group --no-create-home shiftwatch \
    && install -d -o shiftwatch -g shiftwatch /data
COPY --from=build /opt/shiftwatch /opt/shiftwatch
COPY deploy/shiftwatch.yaml /etc/shiftwatch/shiftwatch.yaml
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 9470
HEALTHCHECK --interval=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9470/-/healthy', timeout=5)"]
ENTRYPOINT ["shiftwatch"]
CMD ["run", "/etc/shiftwatch/shiftwatch.yaml"]

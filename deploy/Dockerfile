# One image for every part. Build it from the repository's root: docker build -f deploy/Dockerfile .
FROM python:3.11-slim-bookworm AS build
RUN pip install --no-cache-dir "uv>=0.8,<1"
WORKDIR /source
COPY . .
# The lock also holds the development tools, so it only pins the versions here.
RUN uv venv /opt/pdr \
    && uv pip install --no-cache --python /opt/pdr --compile-bytecode --constraint requirements.txt \
        --requirement deploy/plugins.txt ".[celery]"

FROM python:3.11-slim-bookworm
RUN useradd --create-home --uid 1000 pdr && install -d -o pdr -m 700 /var/lib/pdr /var/lib/pdr/inbox
COPY --from=build /opt/pdr /opt/pdr
ENV PATH=/opt/pdr/bin:$PATH PDR_HOME=/var/lib/pdr
USER 1000
WORKDIR /home/pdr
# Fills the cache of compiled code, which each new container would otherwise do on its first recording.
RUN python -m pdr_pipelines.warm_up
ENTRYPOINT ["pdr"]

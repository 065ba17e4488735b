# Build from the project's top folder: docker build -f deploy/Dockerfile -t direct-ray .
FROM python:3.11-slim-bookworm

# Put your own simulator in the place of ngspice. KubeRay's health probes call wget.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ngspice wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /src/
COPY direct_ray /src/direct_ray
# The same Ray as rayVersion in rayjob.yaml: KubeRay sets up the pods for the version named there.
RUN pip install --no-cache-dir "/src[jobs,service]" "ray==2.61.0"
COPY deploy/ray-node /usr/local/bin/

RUN useradd --create-home --uid 1000 ray && install -d -o ray -g ray /data
COPY --chown=ray:ray examples /home/ray/examples
USER 1000
WORKDIR /home/ray
ENV RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
CMD ["direct-ray", "--help"]

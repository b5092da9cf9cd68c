FROM python:3.12-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/ecgservice \
    && /opt/ecgservice/bin/pip install --no-cache-dir --constraint constraints.txt ".[h264]"

FROM python:3.12-slim
# Prints need these for names in scripts that Matplotlib's own font lacks.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends fonts-noto-core fonts-noto-cjk \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/ecgservice /opt/ecgservice
RUN useradd --uid 10001 --home-dir /var/lib/ecgservice --create-home ecgservice
# Kernels are compiled for the CPU that runs them, so they are cached with the state.
ENV PATH=/opt/ecgservice/bin:$PATH \
    ECG_DATA_DIR=/var/lib/ecgservice \
    NUMBA_CACHE_DIR=/var/lib/ecgservice/kernels \
    PYTHONUNBUFFERED=1
USER ecgservice
WORKDIR /var/lib/ecgservice
VOLUME /var/lib/ecgservice
EXPOSE 8000
CMD ["ecgservice", "serve", "--host", "0.0.0.0"]

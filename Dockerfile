FROM python:3.11-slim

# On Linux, the default torch brings gigabytes of CUDA. Name an index of CPU builds to avoid that.
ARG TORCH_INDEX
RUN pip install --no-cache-dir ${TORCH_INDEX:+--index-url "$TORCH_INDEX"} "torch>=2.4,<2.14"

COPY pyproject.toml README.md /source/
COPY catalog /source/catalog
COPY migrations /source/migrations
COPY pmucat /source/pmucat
COPY workers /source/workers
RUN pip install --no-cache-dir /source && rm -r /source \
    && useradd --create-home pmucat

USER pmucat
WORKDIR /home/pmucat
RUN mkdir -p reports backups .local/share/pmucat
CMD ["pmucat", "--help"]

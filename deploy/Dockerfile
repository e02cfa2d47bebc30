# Not yet built or run. From the project's root: docker build -f deploy/Dockerfile .
FROM python:3.11-slim
COPY . /source
RUN pip install --no-cache-dir /source \
    && useradd --system --groups dialout dripwatch \
    && install -d -o dripwatch /var/lib/dripwatch
USER dripwatch
VOLUME /var/lib/dripwatch
ENTRYPOINT ["dripwatch"]
CMD ["run", "/etc/dripwatch/site.toml"]

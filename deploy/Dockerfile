# From the repository's root: docker build -f deploy/Dockerfile -t kwhbank:1.0.0 .
# BASE may be any Debian image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim

FROM $BASE AS build
# To build with no network, mount a folder of wheels and give pip these two.
ARG PIP_NO_INDEX=0
ARG PIP_FIND_LINKS
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY domain domain
COPY projections projections
COPY services services
RUN python3 -m venv /opt/kwhbank \
    && /opt/kwhbank/bin/pip install --no-cache-dir -c constraints.txt .

FROM $BASE
COPY --from=build /opt/kwhbank /opt/kwhbank
RUN useradd --uid 10001 --user-group --home-dir /data --create-home kwhbank
ENV PATH=/opt/kwhbank/bin:$PATH
USER 10001:10001
# Without KWHBANK_DATABASE, the ledger is the SQLite file /data/kwhbank.db.
WORKDIR /data
VOLUME /data
EXPOSE 8000
ENTRYPOINT ["kwhbank"]
CMD ["serve", "--host", "0.0.0.0"]

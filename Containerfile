# The ippserve print server. docs/reference/container.md says how to build and run it.

# Debian 12 or later.
ARG BASE=debian:12-slim

FROM ${BASE} AS python
ARG DEBIAN_FRONTEND=noninteractive
RUN apt-get update --quiet \
    && apt-get install --quiet --yes --no-install-recommends python3 ca-certificates fonts-dejavu-core \
    && apt-get clean && rm -rf /var/lib/apt/lists/*

# pip and the sources stay in this stage.
FROM python AS build
ARG DEBIAN_FRONTEND=noninteractive
RUN apt-get update --quiet && apt-get install --quiet --yes --no-install-recommends python3-venv
COPY . /source
RUN python3 -m venv /opt/ippserve \
    && /opt/ippserve/bin/pip install --no-cache-dir --only-binary :all: /source \
    && /opt/ippserve/bin/pip uninstall --yes pip setuptools

FROM python
ARG DEBIAN_FRONTEND=noninteractive
# "yes" adds Ghostscript and the common CUPS drivers.
ARG DRIVERS=no
# More Debian packages, such as fonts or another driver.
ARG PACKAGES=
# Some drivers depend on cups, whose installation makes a private key. No image should carry one.
RUN case "$DRIVERS" in \
        yes) drivers="ghostscript cups-filters cups-ppdc xz-utils printer-driver-brlaser printer-driver-dymo \
            printer-driver-escpr printer-driver-foo2zjs printer-driver-gutenprint printer-driver-hpcups \
            printer-driver-ptouch printer-driver-splix" ;; \
        no) drivers= ;; \
        *) echo "DRIVERS is \"$DRIVERS\"; it must be yes or no" >&2; exit 1 ;; \
    esac \
    && if [ -n "$drivers$PACKAGES" ]; then \
        apt-get update --quiet \
        && apt-get install --quiet --yes --no-install-recommends $drivers $PACKAGES \
        && apt-get clean && rm -rf /var/lib/apt/lists/* /etc/ssl/private/ssl-cert-snakeoil.key; \
    fi
RUN groupadd --gid 8631 ippserve \
    && useradd --uid 8631 --gid 8631 --home-dir /var/lib/ippserve --shell /usr/sbin/nologin ippserve \
    && install --directory --owner ippserve --group ippserve --mode 700 /var/lib/ippserve
COPY --from=build /opt/ippserve /opt/ippserve
COPY container/conf /etc/ippserve
COPY container/healthcheck.py /opt/ippserve/healthcheck.py
# The checkout may have been made with a strict umask.
RUN chmod -R a+rX /etc/ippserve /opt/ippserve/healthcheck.py

ENV PATH=/opt/ippserve/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8
USER 8631:8631
VOLUME /var/lib/ippserve
EXPOSE 8631
HEALTHCHECK --interval=30s --timeout=15s --start-period=30s CMD ["python3", "-I", "/opt/ippserve/healthcheck.py"]
ENTRYPOINT ["ippserve", "-C", "/etc/ippserve", "--state", "/var/lib/ippserve"]

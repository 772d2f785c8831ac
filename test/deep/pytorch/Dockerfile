# Stands in for the example's base image. Of the test cluster's images, this is the Debian that has no Node.
FROM docker.io/library/redis:7
# Builds there are lent a read-only certificate bundle, which the ca-certificates package would fail to rewrite.
RUN dpkg-divert --add --no-rename /usr/sbin/update-ca-certificates \
 && ln -s /bin/true /usr/sbin/update-ca-certificates \
 && echo force-unsafe-io > /etc/dpkg/dpkg.cfg.d/unsafe-io

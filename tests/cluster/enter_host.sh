#!/bin/sh
# Stands in for ssh: runs a command on a test host, which is a network namespace with its own
# name, its own shared memory, and its own folder in the place of $SITE/work.
while [ "${1#-}" != "$1" ]; do shift; done
host=$1
shift
# shellcheck disable=SC2016  # the inner shell expands them
exec ip netns exec "$host" unshare --uts --ipc sh -ec '
  hostname "$1"
  mount --bind "$SITE/hosts" /etc/hosts
  mount --bind "$SITE/$1" "$SITE/work"
  mount -t tmpfs tmpfs /dev/shm
  cd "$SITE/work"
  eval "$2"' sh "$host" "$*"

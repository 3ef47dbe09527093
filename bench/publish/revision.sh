#!/bin/sh
# usage: revision.sh [PATHSPEC...]
# Prints the commit that is checked out. Fails if a file differs from it, since nobody could then
# tell what was measured.
set -eu
changes=$(git status --porcelain -- "$@")
if [ -n "$changes" ]; then
    printf 'Figures are published only from a clean commit. Commit or remove these:\n%s\n' \
        "$changes" >&2
    exit 1
fi
git rev-parse --short HEAD

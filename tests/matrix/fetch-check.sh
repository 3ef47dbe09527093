#!/bin/sh
# usage: fetch-check.sh FOLDER
# Unpacks Debian's source package of Check into FOLDER, from the archive that this machine already
# uses. apt keeps its lists in a scratch folder, so this needs no root and changes no setting.
set -eu
folder=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

private_apt() (
    cd "$scratch"
    apt-get -qq -o Dir::Etc::SourceList="$scratch/sources.list" -o Dir::Etc::SourceParts=- \
        -o Dir::State::Lists="$scratch/lists" -o Dir::Cache="$scratch/cache" \
        -o APT::Sandbox::User="$(id -un)" "$@" >/dev/null
)

list_sources() {
    # shellcheck disable=SC2016 # apt expands these
    apt-get indextargets --no-release-info --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' \
        'Identifier: Packages' 'Component: main'
}

# Other people's archives may have no source packages.
release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
list_sources | grep " $release main\$" | sort -u >"$scratch/sources.list"

mkdir -p "$scratch/lists/partial" "$scratch/cache" "$folder"
private_apt update
private_apt source --download-only check
tar -xf "$scratch"/check_*.orig.tar.gz -C "$folder" --strip-components=1 --touch

#!/bin/sh
# usage: typeset.sh RESULTS FOLDER
# Writes FOLDER/design.pdf. The same sources, results and groff always give the same bytes.
set -eu
results=$1 folder=$2
here=$(dirname "$0")
export LC_ALL=C TZ=UTC PERL_HASH_SEED=0

mkdir -p "$folder"
rm -f "$folder"/*.gen
awk -v folder="$folder" -f "$here/figures.awk" "$results/machine.txt" "$results/summary.tsv" \
    "$results/scaling.tsv" "$results/memtest.tsv" "$results/memtest-profile.tsv"

# groff only warns of a figure that the results lack, so any message is a failure.
if ! groff -Tpdf -P-pa4 -ms -G -p -t -wmac -I "$here" -I "$folder" "$here/design.ms" \
    >"$folder/design.pdf" 2>"$folder/messages" || [ -s "$folder/messages" ]; then
    cat "$folder/messages" >&2
    exit 1
fi

# gropdf always writes the date. Blanks of the same length keep the file's offsets right.
perl -pi -e 's{/(Creation|Mod)Date \(.*?\)}{" " x length $&}e' "$folder/design.pdf"

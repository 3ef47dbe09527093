# Copies a page, with the contents of each style sheet and script in place of the line that names it.

function include(tag, name,    line, status) {
    print "<" tag ">"
    while ((status = (getline line < (folder "/" name))) > 0)
        print line
    print "</" tag ">"
    if (status < 0) {
        print "cannot read " folder "/" name > "/dev/stderr"
        exit 1
    }
}

BEGIN { FS = "\"" }
/^<link href=/ { include("style", $2); next }
/^<script src=/ { include("script", $2); next }
{ print }

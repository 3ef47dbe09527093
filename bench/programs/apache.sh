#!/bin/sh
# usage: apache.sh REQUESTS
# Starts Apache on loopback as one process with 16 threads, and has 8 clients ask it for page.lua.
# Only the server runs on the preloaded library.
set -eu
library=${LD_PRELOAD-}
unset LD_PRELOAD
work=$(mktemp -d)
server=
trap '[ -z "$server" ] || { kill -KILL "$server" && wait "$server"; } 2>/dev/null || :; rm -rf "$work"' EXIT
trap 'exit 1' HUP INT TERM

# A server that root starts runs as nobody.
cp "$(dirname "$0")/page.lua" "$work"
chmod a+rX "$work" "$work/page.lua"

# The kernel chooses a free port.
port=$(perl -MSocket -e 'socket S, AF_INET, SOCK_STREAM, 0; bind S, pack_sockaddr_in 0, INADDR_LOOPBACK
    or die $!; print +(unpack_sockaddr_in getsockname S)[0]')

cat >"$work/httpd.conf" <<END
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
LoadModule lua_module /usr/lib/apache2/modules/mod_lua.so
ServerName localhost
Listen 127.0.0.1:$port
User nobody
Group nogroup
PidFile pid
ErrorLog errors
ThreadsPerChild 16
MaxRequestWorkers 16
MaxKeepAliveRequests 0
DocumentRoot .
LuaMapHandler / "$work/page.lua"
END
LD_PRELOAD=$library /usr/sbin/apache2 -X -d "$work" -f httpd.conf &
server=$!

fail() {
    cat "$work/errors" "$work/report" >&2
    exit 1
}

# The file appears once the port is this server's.
until [ -s "$work/pid" ]; do
    kill -0 "$server" || fail
    sleep 0.005
done
ab -q -k -c 8 -n "$1" "http://127.0.0.1:$port/" >"$work/report" || fail
if grep -q '^Non-2xx\|^Failed requests: *[1-9]' "$work/report"; then
    fail
fi
grep '^Complete requests\|^HTML transferred' "$work/report"

#!/usr/bin/env bash
# Runs Debian's Apache in the foreground, on loopback, from a temporary
# configuration: prefork with WORKERS processes, and at /work a CGI that computes
# for a few milliseconds and waits for ten. At /wait a Lua handler only waits, for 20
# to 60 ms. FILES names a directory to serve besides, and SERVER_CPUS the CPUs to run on.
#
#   scripts/servers/apache-prefork.sh WORKERS [PORT]
set -euo pipefail
workers=${1:?usage: apache-prefork.sh WORKERS [PORT]} port=${2:-8080}
modules=/usr/lib/apache2/modules
[[ -x /usr/sbin/apache2 ]] || { echo "Apache is missing: apt-get install apache2" >&2; exit 1; }

dir=$(mktemp -d)
trap 'rm -rf "$dir"' EXIT
cat >"$dir/work" <<'CGI'
#!/bin/sh
i=0
while [ $i -lt 2000 ]; do i=$((i + 1)); done
sleep 0.01
printf 'Content-Type: text/plain\r\n\r\nok\n'
CGI
cat >"$dir/wait.lua" <<'LUA'
function handle(r)
	r.usleep(20000 + r:clock() * 7919 % 40000)
	r:puts("ok\n")
	return apache2.OK
end
LUA
mkdir "$dir/empty"
chmod 755 "$dir" "$dir/work" "$dir/wait.lua" "$dir/empty"
cat >"$dir/httpd.conf" <<CONF
LoadModule mpm_prefork_module $modules/mod_mpm_prefork.so
LoadModule authz_core_module $modules/mod_authz_core.so
LoadModule alias_module $modules/mod_alias.so
LoadModule cgi_module $modules/mod_cgi.so
LoadModule lua_module $modules/mod_lua.so
ServerName localhost
Listen 127.0.0.1:$port
ListenBacklog 4096
PidFile $dir/pid
ErrorLog $dir/error.log
User nobody
Group nogroup
# An idle kept-alive connection would hold a worker.
KeepAlive Off
ServerLimit $workers
StartServers $workers
MinSpareServers $workers
MaxSpareServers $((workers + 1))
MaxRequestWorkers $workers
DocumentRoot "${FILES:-$dir/empty}"
LuaMapHandler ^/wait$ $dir/wait.lua
ScriptAlias /work $dir/work
CONF

# Apache signals its whole process group when it stops, so it gets its own.
setsid ${SERVER_CPUS:+taskset -c "$SERVER_CPUS"} /usr/sbin/apache2 -d "$dir" -f "$dir/httpd.conf" -DFOREGROUND &
apache=$!
trap 'kill $apache; wait $apache; exit' INT TERM HUP
wait $apache || { cat "$dir/error.log" >&2; exit 1; }

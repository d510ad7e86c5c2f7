#!/usr/bin/env bash
# Gives two classes 16 of Apache's workers between them, as 'predict allocation' says from a profile of
# its CGI, and holds them to that with 'serve --backend'. The second class then sends six times its
# load. Prints the first one's mean latency beside the prediction.
#
#   scripts/checks/backend-allocation.sh PROFILE [SECONDS]
#
# PROFILE is DIR/dynamic of scripts/examples/profile-workloads.sh. Run both with SERVER_CPUS=0, and an idle CPU 1.
# Needs jq, and headroom on PATH or in $HEADROOM. It uses PORT and the one after it.
set -euo pipefail
headroom=${HEADROOM:-headroom} port=${PORT:-8080} profile=${1:?name a profile} seconds=${2:-30}
trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
read -r gold bronze < <("$headroom" predict speedup --fit "$profile" --m 16 --json --quiet |
	jq -r '.throughput | [0.35 * ., 0.2 * .] | map(round) | @tsv')
read -r first second predicted < <("$headroom" predict allocation --fit "$profile" --rates "$gold,$bronze" --total-threads 16 \
	--buffer 128 --json --quiet | jq -r '[.threads[], .response_s[0]] | @tsv')
"$(dirname "$0")/../servers/apache-prefork.sh" 16 $((port + 1)) &
sleep 2
taskset -c 1 "$headroom" serve --listen "127.0.0.1:$port" --backend "http://127.0.0.1:$((port + 1))/work" --buffer 128 \
	--class "gold:threads=$first" --class "bronze:threads=$second" --duration $((seconds + 20))s --quiet >/dev/null &
sleep 1
"$headroom" load "http://127.0.0.1:$port/" --class "gold=/gold rate=$gold" --class "bronze=/bronze rate=$((6 * bronze))" \
	--warmup 3s --duration "${seconds}s" --timeout 30s --json --quiet |
	jq -r --argjson predicted "$predicted" --arg plan "$first and $second threads for $gold and $bronze a second" '.classes[0].latency_s.mean as $mean |
		"\($plan): predicted \($predicted * 1000 | round) ms, measured \($mean * 1000 | round) ms, \(($mean / $predicted - 1) * 100 | round)%"'

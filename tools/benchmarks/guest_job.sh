# Run by tools/rigs/guest_init.sh. For each client, it prints the nanoseconds of CPU that it and BlueZ took.

nanoseconds() { for pid in "$@"; do cat /proc/"$pid"/task/*/schedstat; done | awk '{n += $1} END {printf "%.0f", n}'; }
measure() {
    name=$1 ready=$2
    shift 2
    "$@" >"$name.log" 2>&1 &
    client=$! service=$(pidof bluetoothd dbus-daemon)
    eventually grep -q "$ready" "$name.log"
    sleep 10
    own=$(nanoseconds $client) theirs=$(nanoseconds $service)
    sleep 40
    echo "CPU $name $(($(nanoseconds $client) - own)) $(($(nanoseconds $service) - theirs))"
    kill $client
    for foot in 1 2; do bluetoothctl disconnect F0:00:00:00:00:0$foot >/dev/null; done
    sleep 3
}

insole enroll ana --from sim:ana,walk=2 >/dev/null 2>&1 || finish "failed: enroll"
measure bus '^2$' python3.11 /discard.py bus
measure socket '^2$' python3.11 /discard.py socket
measure daemon 'accepted ana' python3.11 -m insole_edge run
finish passed

#!/busybox/busybox sh
# The whole life of the virtual machine in tools/real_bluez.py. Lines that begin with RIG are for the host.
/busybox/busybox mount -t proc proc /proc
/busybox/busybox --install -s /busybox
export PATH=/busybox:/usr/bin:/bin PYTHONPATH=/site INSOLE_HOME=/tmp/home OMP_NUM_THREADS=1
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
for module in $MODULES; do modprobe "$module"; done
mkdir -p /run/dbus /out && ln -s /run /var/run && cd /out

insole() { python3.11 -m insole_edge "$@"; }
start_bluez() { /usr/libexec/bluetooth/bluetoothd --nodetach >>bluetoothd.log 2>&1 & }
finish() {
    killall btmon
    sleep 1
    tar -cf /dev/vda .
    sync
    echo "RIG $1"
    poweroff -f
}
eventually() {
    for _ in $(seq 120); do "$@" >/dev/null 2>&1 && return; sleep 1; done
    cat ./*.log
    finish "failed: $*"
}
accepted() { [ "$(grep -c '"state":"accepted"' events.json)" -ge "$1" ]; }
sockets() {
    dbus-send --system --print-reply --dest=org.bluez / org.freedesktop.DBus.ObjectManager.GetManagedObjects |
        grep -A1 NotifyAcquired | grep -c true
}
powered() { bluetoothctl --timeout 1 show | grep -q 'Powered: yes'; }

dbus-uuidgen --ensure=/etc/machine-id
dbus-daemon --system --fork --nosyslog
start_bluez
btattach --bredr /dev/hvc0 --protocol h4 >btattach.log 2>&1 &
eventually powered
echo "kernel $(uname -r), $(bluetoothctl --version)"
[ -z "$JOB" ] || . "/$JOB"  # in place of the rest
btmon --write hci.btsnoop >/dev/null &

insole doctor || finish "failed: doctor"
insole scan || finish "failed: scan"
insole enroll ana --from ble || finish "failed: enroll"
echo "RIG walk ana"
insole verify ana --from ble || finish "failed: ana was not accepted"

python3.11 -m insole_edge run --json >events.json 2>daemon.log &
daemon=$!
eventually accepted 1
echo "RIG drop"
eventually accepted 2
killall -KILL bluetoothd
sleep 5
start_bluez
eventually accepted 3
[ "$(sockets)" = "$SOCKETS" ] || finish "failed: $(sockets) insoles send through a socket"
echo "RIG walk stranger"
eventually grep -q '"state":"rejected"' events.json
insole verify ana --from ble
[ $? = 1 ] || finish "failed: the stranger was not rejected"
insole status
kill $daemon
wait $daemon || finish "failed: the daemon did not stop cleanly"
cat daemon.log
cp -r "$INSOLE_HOME" home
finish passed

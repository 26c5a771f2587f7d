#!/bin/sh
# Usage: make-root.sh FOLDER MIRROR COMMAND
#
# Makes a Debian 13 system in FOLDER, with systemd, nginx and Docker, and runs COMMAND in it while it has a network.
# Run it in a mount namespace of its own, so that its mounts end with it.
set -eu
root=$1
export DEBIAN_FRONTEND=noninteractive LC_ALL=C

debootstrap --variant=minbase trixie "$root" "$2"
mount --rbind /proc "$root/proc"
mount --rbind /dev "$root/dev"
cp /etc/hosts "$root/etc/hosts"
{
  apt-config dump | grep -i '^Acquire::https\?::Proxy' || true
  echo 'APT::Install-Recommends "false"; APT::Get::Assume-Yes "true"; Acquire::Retries "3";'
} >"$root/etc/apt/apt.conf.d/unattended"
printf '%s\n' force-unsafe-io 'path-exclude=/usr/share/doc/*' >"$root/etc/dpkg/dpkg.cfg.d/quick"
# No package may start its service on this machine.
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod +x "$root/usr/sbin/policy-rc.d"

chroot "$root" apt-get update
chroot "$root" apt-get install linux-image-cloud-amd64 tiny-initramfs systemd-sysv dbus kmod procps curl nginx \
  docker.io docker-cli docker-buildx docker-compose
chroot "$root" sh -ec "$3"
chroot "$root" apt-get clean
chroot "$root" mktirfs -m no --include-modules=virtio_blk -o /boot/initrd "$(ls "$root/usr/lib/modules")"
cp "$root"/boot/vmlinuz-* "$root/boot/kernel"
rm "$root/usr/sbin/policy-rc.d" "$root/etc/apt/apt.conf.d/unattended"

echo guest >"$root/etc/hostname"
echo '127.0.0.1 localhost guest' >"$root/etc/hosts"
: >"$root/etc/resolv.conf"
# Daily chores would take minutes of the emulator's time.
rm "$root"/etc/systemd/system/timers.target.wants/*

# The tests' way to run commands. A line on the second serial port is a script, and the answer is its status and output.
cat >"$root/usr/local/sbin/serial-shell" <<'SCRIPT'
#!/bin/bash
mount /dev/vdb /srv && cd /srv/squeeze
exec 3<>/dev/ttyS1
stty raw -echo <&3
echo booted >&3
while read -r script <&3; do
  base64 -d <<<"$script" >/run/script
  bash -e /run/script </dev/null >/run/output 2>&1 3>&-
  echo "$? $(base64 -w0 /run/output)" >&3
done
SCRIPT
chmod +x "$root/usr/local/sbin/serial-shell"
cat >"$root/etc/systemd/system/serial-shell.service" <<'UNIT'
[Unit]
After=multi-user.target
[Service]
User=root
ExecStart=/usr/local/sbin/serial-shell
[Install]
WantedBy=multi-user.target
UNIT
chroot "$root" systemctl enable serial-shell
chroot "$root" systemctl disable docker.service docker.socket containerd.service

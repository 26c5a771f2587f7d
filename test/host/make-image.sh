#!/bin/sh
# Usage: make-image.sh PACKAGES FOLDER TARBALL
#
# Makes the one stand-in for the Node, nginx and Redis images from Debian's unpacked PACKAGES, working in FOLDER.
# Run it in the checkout.
set -eu
root=$2/root
cp -al "$1" "$root"
cd "$root"
rm -rf usr/share/doc usr/share/locale usr/share/man usr/include
mkdir -p var/log/nginx usr/local/bin usr/local/sbin data
printf '%s\n' root:x:0:0::/root:/bin/sh redis:x:999:999::/data:/bin/sh >etc/passwd
printf '%s\n' root:x:0: redis:x:999: >etc/group
chown 999:999 data

# The official nginx has the stream module built in. Debian's must load it, and heeds only the last -g.
cat >usr/local/sbin/nginx <<'SCRIPT'
#!/bin/sh
case $* in *'daemon off;'*) daemon='daemon off;' ;; esac
exec /usr/sbin/nginx "$@" -g "load_module /usr/lib/nginx/modules/ngx_stream_module.so; $daemon"
SCRIPT
chmod +x usr/local/sbin/nginx

# npm in the image takes everything from a cache that is filled here.
cd "$OLDPWD"
cp package.json package-lock.json "$2"
npm ci --prefix "$2" --cache "$root/root/.npm" --ignore-scripts --no-audit --no-fund
printf '%s\n' offline=true update-notifier=false "registry=$(npm config get registry)" >"$root/root/.npmrc"
tar -cf "$3" -C "$root" .

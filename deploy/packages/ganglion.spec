# tools/packages.ts lays out the files, and defines package_version and tree.
# The programs are built already. Nothing may strip them, or derive dependencies from the libraries that they bring.
%global __os_install_post %{nil}
%global debug_package %{nil}
%global _build_id_links none

Name: ganglion
Version: %{package_version}
Release: 1
Summary: Matrix homeserver made of stateless workers
License: Apache-2.0
AutoReqProv: no
Requires: glibc >= 2.33, libgcc, libstdc++, util-linux, (valkey or redis >= 7)
Requires(pre): shadow-utils
# From version 4.19, rpm makes a package require the owners of its files.
Provides: user(ganglion), group(ganglion)

%description
Ganglion comes with its own Node and PostgreSQL. It runs a Redis or Valkey of
its own from the system's program, and does not use the system's service.

%install
cp -al "%{tree}/." "%{buildroot}"
mkdir -p "%{buildroot}/var/lib/ganglion" "%{buildroot}/var/cache/ganglion"

%files
/opt/ganglion
/usr/bin/ganglion
/usr/lib/systemd/system/ganglion.service
%license /usr/share/licenses/ganglion
%dir %attr(750, root, ganglion) /etc/ganglion
%config(noreplace) %attr(640, root, ganglion) /etc/ganglion/ganglion.toml
# rpm removes a folder only if it is empty, so the data outlives the package.
%dir %attr(700, ganglion, ganglion) /var/lib/ganglion
%dir %attr(755, ganglion, ganglion) /var/cache/ganglion

%pre
getent group ganglion >/dev/null || groupadd --system ganglion
getent passwd ganglion >/dev/null ||
  useradd --system --gid ganglion --home-dir /var/lib/ganglion --shell /usr/sbin/nologin ganglion

%post
# The service is neither enabled nor started, because its first start fixes server_name for good.
# $1 is the number of versions that are installed once this step is over.
if [ "$1" -eq 1 ]; then
  echo 'Set server_name in /etc/ganglion/ganglion.toml, and then run: systemctl enable --now ganglion'
fi

%preun
if [ "$1" -eq 0 ] && command -v systemctl >/dev/null; then
  systemctl --no-reload disable ganglion.service || true
  [ ! -d /run/systemd/system ] || systemctl stop ganglion.service || true
fi

%postun
if [ "$1" -eq 0 ]; then
  rm -rf /var/cache/ganglion
  [ ! -d /run/systemd/system ] || systemctl daemon-reload || true
fi

%posttrans
if [ -d /run/systemd/system ]; then
  systemctl daemon-reload || true
  systemctl try-restart ganglion.service || true
fi

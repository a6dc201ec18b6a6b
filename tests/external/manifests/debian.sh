set -e
. /etc/os-release
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $VERSION_CODENAME" | head -n 1)
debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus "$VERSION_CODENAME" root "$mirror" >debootstrap.log

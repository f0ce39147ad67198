"""A QEMU guest with Debian's own kernel, this machine's files and no network device.

Its clock counts instructions, so it sees one steady, slow core however busy this machine is, and
no timeout inside depends on luck. Run as a module, this fetches the kernel.
"""

import lzma
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
UNPACKED = ROOT / "build/guest"
_MACHINES = {
    "x86_64": ("linux-image-amd64", "ttyS0", "-machine q35 -cpu Nehalem"),
    "aarch64": ("linux-image-arm64", "ttyAMA0", "-machine virt -cpu cortex-a72"),
}
_BOOT_MODULES = ("virtio_pci", "virtio_rng", "9pnet_virtio", "9p", "overlay")
# With fixed addresses, QEMU translates Python and each library once, and not for each process.
_KERNEL_OPTIONS = "norandmaps init_on_alloc=0 mitigations=off cryptomgr.notests quiet panic=-1"
_PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
_INIT = """#!/busybox sh
set -e
for module in /*.ko; do /busybox insmod $module; done
/busybox mkdir -p /host /memory /guest
/busybox mount -t 9p -o trans=virtio,ro,cache=loose,msize=512000 host /host
/busybox mount -t tmpfs tmpfs /memory
/busybox mkdir /memory/upper /memory/work
/busybox mount -t overlay -o lowerdir=/host,upperdir=/memory/upper,workdir=/memory/work root /guest
/busybox cp /busybox /job /guest/
exec /busybox switch_root /guest /bin/sh /job
"""
# Neither openvswitch nor sch_netem is loaded here: the kernel must fetch them when they are used.
_JOB = """
export PATH={path} PYTHONPATH={root} TERM=dumb HOME=/run LANG=C.UTF-8
(
    set -e
    mount -t proc proc /proc
    mount -t sysfs sysfs /sys
    mount -t devtmpfs devtmpfs /dev
    mkdir -p /dev/pts /dev/shm /lib/modules /results
    mount -t devpts devpts /dev/pts
    mount -t tmpfs tmpfs /run
    mount --bind {modules} /lib/modules
    mount -t 9p -o trans=virtio results /results
    ln -s /proc/self/fd /dev/fd
    modprobe tun
    ip link set lo up
    cd {root}
    # In a machine's first 10 s, Open vSwitch 3.1.0 counts no cores, and starts no upcall handler.
    sleep 8
    # A pipeline would also wait for whatever the command leaves running.
    mkfifo /run/output
    cat /run/output &
    {command} </dev/null >/run/output 2>&1 || true
    sleep 0.1
)
/busybox poweroff -f
"""


def _machine():
    if platform.machine() not in _MACHINES:
        sys.exit(f"there is no guest for {platform.machine()}, only for {' and '.join(_MACHINES)}")
    return _MACHINES[platform.machine()]


def _run(*command, **options):
    environment = os.environ | {"PATH": _PATH, "LC_ALL": "C"}
    return subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, check=True, **options
    ).stdout


def fetch():
    """Unpack the kernel and BusyBox. Installing them would change how this machine boots."""
    name = _machine()[0]
    image = re.search(r"Depends: (linux-image-\S+)", _run("apt-cache", "depends", name, text=True))
    if not image:
        sys.exit(f"apt knows no {name}: the guest needs Debian's package sources")
    shutil.rmtree(UNPACKED, ignore_errors=True)
    UNPACKED.mkdir(parents=True)
    _run("apt-get", "download", "-qq", image[1], "busybox-static", cwd=UNPACKED)
    for package in UNPACKED.glob("*.deb"):
        _run("dpkg", "-x", package, UNPACKED)
        package.unlink()
    if not (UNPACKED / "lib").exists():
        (UNPACKED / "lib").symlink_to("usr/lib")
    _run("depmod", "-b", UNPACKED, _version())


def _version():
    return next((UNPACKED / "lib/modules").iterdir()).name


def _initramfs(folder, command):
    files = folder / "initramfs"
    files.mkdir()
    where = "-d", UNPACKED, "-S", _version()
    needs = _run("modprobe", *where, "--show-depends", "-a", *_BOOT_MODULES, text=True)
    for n, path in enumerate(dict.fromkeys(re.findall(r"^insmod (.+\.ko(?:\.xz)?)", needs, re.M))):
        data = Path(path).read_bytes()
        (files / f"{n:02}.ko").write_bytes(lzma.decompress(data) if path.endswith("xz") else data)
    busybox = next(x for at in ("bin", "usr/bin") if (x := UNPACKED / at / "busybox").exists())
    shutil.copy(busybox, files)
    (files / "init").write_text(_INIT)
    (files / "init").chmod(0o755)
    paths = {"root": ROOT, "modules": UNPACKED / "lib/modules"}
    quoted = {name: shlex.quote(str(path)) for name, path in paths.items()}
    (files / "job").write_text(_JOB.format(path=_PATH, command=shlex.join(command), **quoted))
    names = "\n".join(os.listdir(files)).encode()
    (folder / "initrd").write_bytes(_run(busybox, "cpio", "-oH", "newc", input=names, cwd=files))
    return folder / "initrd"


def boot(folder, *command):
    """Start a guest that runs the command and ends. It sees `folder` as /results.

    All that the guest prints goes to `console` there.
    """
    _, console, machine = _machine()
    share = "local,security_model=none,multidevs=remap"
    qemu = [
        *f"qemu-system-{platform.machine()} {machine} -m 3G -accel tcg -icount shift=0".split(),
        *("-nodefaults", "-no-reboot", "-display", "none", "-nic", "none"),
        *("-serial", f"file:{folder}/console", "-device", "virtio-rng-pci"),
        *("-virtfs", f"{share},mount_tag=host,path=/,readonly=on"),
        *("-virtfs", f"{share},mount_tag=results,path={folder}"),
        *("-kernel", UNPACKED / f"boot/vmlinuz-{_version()}"),
        *("-initrd", _initramfs(folder, command)),
        *("-append", f"console={console} {_KERNEL_OPTIONS}"),
    ]
    return subprocess.Popen(qemu, stdin=subprocess.DEVNULL)


if __name__ == "__main__":
    fetch()

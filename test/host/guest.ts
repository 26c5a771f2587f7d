// An emulated Debian machine with no network, which takes commands over a serial port.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { checkoutDisk, systemFolder } from "./disks.ts";

export type Guest = Awaited<ReturnType<typeof startGuest>>;

const longestSeconds = 2 * 3600;

export function requireEmulator() {
  if (process.getuid() !== 0 || process.arch !== "x64") throw new Error("This needs root on an x86-64 Debian machine");
  try {
    execFileSync("which", ["qemu-system-x86_64", "debootstrap", "mke2fs"]);
  } catch {
    throw new Error("A program is missing. Run: apt install qemu-system-x86 debootstrap e2fsprogs");
  }
}

/** `without` names units that do not start. `drives` become /dev/vdc and so on. */
export async function startGuest({ without = [], drives = [] } = {}) {
  const system = await systemFolder();
  const folder = mkdtempSync(join(tmpdir(), "squeeze-guest-"));
  const log = join(folder, "console.log");
  const disks = [`${system}/disk,snapshot=on`, await checkoutDisk(folder), ...drives];
  const masks = [...without, "getty.target"].map((unit) => `systemd.mask=${unit}`).join(" ");
  const args = [
    "-accel tcg -cpu qemu64 -smp 1 -m 4096 -nodefaults -display none -nic none -device virtio-rng".split(" "),
    ["-kernel", `${system}/kernel`, "-initrd", `${system}/initrd`],
    ["-append", `root=/dev/vda rw console=ttyS0 quiet mitigations=off no_timer_check ${masks}`],
    disks.flatMap((disk) => ["-drive", `file=${disk},format=raw,if=virtio`]),
    ["-serial", `file:${log}`, "-serial", "stdio"],
  ].flat();
  // The emulator ends by itself, even if the tests are killed.
  const qemu = spawn("timeout", [longestSeconds, "qemu-system-x86_64", ...args], { stdio: ["pipe", "pipe", 2] });
  const exited = once(qemu, "exit");
  const lines = createInterface({ input: qemu.stdout })[Symbol.asyncIterator]();
  const send = (script) => qemu.stdin.write(`${Buffer.from(script).toString("base64")}\n`);
  qemu.stdin.on("error", () => {});

  async function nextLine(what, seconds) {
    const line = await Promise.race([lines.next(), sleep(1000 * seconds, {}, { ref: false })]);
    if (line.value !== undefined) return line.value;
    qemu.kill();
    throw new Error(`The guest did not finish ${what}\nIts console said:\n${readFileSync(log, "utf8").slice(-2000)}`);
  }

  async function booted() {
    while (!(await nextLine("booting", 600)).endsWith("booted"));
  }

  /** Runs a script in the checkout with `bash -e`, and returns its output. It must succeed. */
  async function run(script, seconds = 1200) {
    send(script);
    const [status, encoded] = (await nextLine(script, seconds)).split(" ");
    const output = Buffer.from(encoded, "base64").toString().trim();
    if (status !== "0") throw new Error(`${script}\nended with status ${status}:\n${output}`);
    return output;
  }

  async function reboot() {
    send("systemctl reboot");
    await booted();
  }

  async function close() {
    send("systemctl poweroff");
    await Promise.race([exited, sleep(180_000, undefined, { ref: false })]);
    qemu.kill();
    await exited;
    rmSync(folder, { recursive: true });
  }

  await booted();
  return { run, reboot, close };
}

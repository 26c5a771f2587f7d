import { defineConfig } from "vitest/config";

// Emulation is tens of times slower than the machine that runs it, so these bounds only catch a hang.
export default defineConfig({
  test: {
    include: ["test/host/*.test.ts"],
    fileParallelism: false,
    // Each test starts where the one before it ended.
    bail: 1,
    reporters: "verbose",
    testTimeout: 3_600_000,
    hookTimeout: 3_600_000,
    expect: { poll: { timeout: 300_000, interval: 3000 } },
  },
});

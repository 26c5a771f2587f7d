import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { retriesReporter } from "./test/support/retries.ts";

// These measure when requests arrive or how long they take, so they run last and alone.
const quiet = "test/**/*.quiet.test.ts";
// These take real time, and run in "npm run test:long".
const long = "test/**/*.long.test.ts";
// These need root and an emulator, and run in "npm run test:host".
const host = "test/host/**";

/** Files that take over 15 s. One that started last would run on alone. */
const longest =
  /init\/package|demo\/demo|run\/(loop|service-rate)|docker\/|balancers|aws\/scenarios|operating|differential|upgrade/;

class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => Number(!longest.test(moduleId));
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // Most tests wait on other processes, so a small machine can run more files than it has cores.
    maxWorkers: 4,
    // Loading the sources anew for each file would take much of the run.
    isolate: false,
    unstubEnvs: true,
    sequence: { sequencer: LongestFirst },
    // Dozens of real processes share two cores. A test that fails twice is a fault, and not a stall of the machine.
    retry: process.env.CI ? 1 : 0,
    reporters: ["default", retriesReporter],
    globalSetup: "test/support/programs.ts",
    setupFiles: "test/support/ports.ts",
    // Whatever this machine has set, the AWS SDK finds a closed loopback port and made-up credentials.
    env: {
      AWS_ENDPOINT_URL: "http://127.0.0.1:1",
      AWS_ENDPOINT_URL_EC2: "",
      AWS_ENDPOINT_URL_AUTO_SCALING: "",
      AWS_ENDPOINT_URL_PRICING: "",
      AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: "false",
      AWS_ACCESS_KEY_ID: "testing",
      AWS_SECRET_ACCESS_KEY: "testing",
      AWS_SESSION_TOKEN: "",
      AWS_PROFILE: "",
      AWS_CONFIG_FILE: "/dev/null",
      AWS_SHARED_CREDENTIALS_FILE: "/dev/null",
      AWS_WEB_IDENTITY_TOKEN_FILE: "",
      AWS_CONTAINER_CREDENTIALS_FULL_URI: "",
      AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: "",
      AWS_EC2_METADATA_DISABLED: "true",
    },
    testTimeout: 60_000,
    hookTimeout: 300_000,
    expect: { poll: { timeout: 20_000, interval: 50 } },
    projects: [
      { extends: true, test: { name: "main", include: ["test/**/*.test.ts"], exclude: [quiet, long, host] } },
      { extends: true, test: { name: "long", include: [long] } },
      { extends: true, test: { name: "quiet", include: [quiet], maxWorkers: 1, sequence: { groupOrder: 1 } } },
    ],
  },
});
